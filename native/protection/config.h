/* What the elements are told. Python works out every coefficient; amperes and volts are primary. */
#pragma once
#include <stdint.h>

#include "signal/metric.h"
#include "signal/taps.h"

enum end { END_LOCAL, END_REMOTE, END_COUNT };
enum { PHASES = 3 };

/* Sets of phases and poles. The bit number is the channel. */
enum { PHASES_ABC = 7, PHASE_N = 8 };

/* In the order in which they decide: TD21 and POTT use TD32's direction on the same sample. */
enum element_id {
    ELEMENT_87L,
    ELEMENT_TD32,
    ELEMENT_TD21,
    ELEMENT_POTT,
    ELEMENT_DTT,
    ELEMENT_21,
    ELEMENT_50,
    ELEMENT_51,
    ELEMENT_COUNT,
};

enum input_id { INPUT_PERMISSIVE, INPUT_TRANSFER_TRIP, INPUT_BREAKER, INPUT_COUNT };

/* What elements tell each other and the far end, besides operating. */
enum { SIGNAL_FORWARD = 1, SIGNAL_REVERSE = 2, SIGNAL_PERMIT = 4, SIGNAL_SWING = 8 };

/* Why the secure differential held back where the published rule would have tripped. */
enum restraint {
    RESTRAINT_NONE,
    RESTRAINT_WILD_SAMPLE,
    RESTRAINT_CT_SATURATION,
    RESTRAINT_EXTERNAL,
    RESTRAINT_ENERGISATION,
    RESTRAINT_NOISE,
    RESTRAINT_CHARGING,
};

/* Whether an element that can use voltages is using them. */
enum voltage_use { VOLTAGE_USED, VOLTAGE_MISSING, VOLTAGE_IMPLAUSIBLE };

struct differential_config {
    struct metric_config metric;
    float pickup_a;
    bool zero_sequence;
    bool secure;
    /* For the secure mode alone: */
    float residual_pickup_a; /* against the sum of the three phases */
    float rated_a;           /* the local CT's, RMS */
    float charging_a;        /* peak, at rated voltage; 0 where it is not known */
    bool has_line;           /* and voltages at both ends */
    float rated_v;           /* peak, to ground */
    float series_ohm;        /* of the whole line, in a loop to ground */
    struct line_modes modes;
};

struct impedance {
    float r_ohm, x_ohm;
};

/* What the single-ended functions share. Without line data the voltage and impedances are 0. */
struct local_config {
    float cycle;            /* samples */
    float rated_a, rated_v; /* peak */
    struct impedance z1, z0;
    float shunt_siemens;
    float lowpass_gain, lowpass_feedback[2]; /* second order */
};

struct incremental_config {
    float reach_pu;
};

struct teleprotection_config {
    int reversal_block; /* samples */
};

enum selector { SELECTOR_MODAL, SELECTOR_ANGLE, SELECTOR_IMPEDANCE };
enum { ZONES = 3 };

struct distance_config {
    float reach_pu[ZONES]; /* 0 for a zone that is off */
    int delay[ZONES];      /* samples */
    bool swing_blocking;
};

/* Time = a / (multiple ^ exponent - 1) + b, in samples. Currents are peak; 0 is off. */
struct curve {
    float pickup_a, a, b, exponent;
};

struct overcurrent_config {
    float instantaneous_a[CHANNELS];
    struct curve curve[CHANNELS];
};

struct protection_config {
    bool enabled[ELEMENT_COUNT];
    bool as_backup[ELEMENT_COUNT]; /* operates only while the differential is blocked */
    struct differential_config differential;
    struct local_config local;
    struct incremental_config incremental;
    struct teleprotection_config teleprotection;
    struct distance_config distance;
    struct overcurrent_config overcurrent;
    enum selector selector;
    bool every_fault; /* is summed up, not only those on which an element operates */
    bool single_pole;
    int64_t naming_ns;  /* how long a single-pole trip waits for the residual's phase to be named */
    int64_t pulse_ns;   /* the shortest trip */
    int64_t dropout_ns; /* how long an element holds after it last operated */
};
