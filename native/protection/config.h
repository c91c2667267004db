/* What the elements are told. Python works out every coefficient; amperes and volts are primary. */
#pragma once
#include <stdint.h>

#include "signal/metric.h"
#include "signal/taps.h"

enum end { END_LOCAL, END_REMOTE, END_COUNT };
enum { PHASES = 3 };

/* Sets of phases and poles. The bit number is the channel. */
enum { PHASE_A = 1, PHASE_B = 2, PHASE_C = 4, PHASE_N = 8, PHASES_ABC = 7 };

enum element_id { ELEMENT_87L, ELEMENT_COUNT };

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

struct protection_config {
    bool enabled[ELEMENT_COUNT];
    struct differential_config differential;
    int64_t pulse_ns;   /* the shortest trip */
    int64_t dropout_ns; /* how long an element holds after it last operated */
};
