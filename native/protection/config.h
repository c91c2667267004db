/* What the protection is told. Amperes and volts are primary. */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "signal/kernel.h"

enum { PHASES = 3, ELEMENT_MAX = 32 };

/* Two ends that are compared with each other. */
enum end { END_LOCAL, END_REMOTE, END_COUNT };

/* Sets of phases and poles. The bit number is the channel. */
enum { PHASES_ABC = 7, PHASE_N = 8 };

struct impedance {
    float r_ohm, x_ohm;
};

/* What the single-ended functions share. Without line data the voltage and impedances are 0. */
struct local_config {
    float frequency_hz, cycle; /* the second in samples */
    float rated_a, rated_v;    /* peak */
    struct impedance z1, z0;
    float shunt_siemens, zero_shunt_siemens;
    float series_capacitor_ohm; /* in the line, and beyond it */
    float nearest_pu;           /* of the line, to the nearest other end */
    bool has_second_ct;
    float rotation;                          /* 1 for A, B, C and -1 for A, C, B */
    float lowpass_gain, lowpass_feedback[2]; /* second order */
};

enum selector { SELECTOR_MODAL, SELECTOR_ANGLE, SELECTOR_IMPEDANCE };

struct trip_config {
    bool single_pole;
    int64_t naming_ns;  /* how long a single-pole trip waits for the residual's phase to be named */
    int64_t pulse_ns;   /* the shortest trip */
    int64_t dropout_ns; /* how long an element holds after it last operated */
};

struct parameter {
    const char *name;
    const char *text; /* NULL for a number */
    double number;
};

/* What a Python element made of a whole input beforehand. */
struct script {
    int64_t first; /* the sample at which the arrays begin */
    size_t samples;
    const uint8_t *operate; /* a set of phases for each sample */
    const bool *ready;
    size_t read_count, write_count;
    const char *const *reads;
    const struct script_signal *writes;
};

struct script_signal {
    const char *name;
    bool binary;
    const float *values;
};

enum role {
    ROLE_ADVISES, /* it operates, but does not trip */
    ROLE_TRIPS,
    ROLE_FOLLOWS, /* it only follows another's trip, so it is no protection by itself */
    ROLE_OBEYS,   /* nor is this, and its trip is not sent to the far end */
};

struct ied_element;

/* Only `type` and `script` need outlive the making of the engine. */
struct element_config {
    const char *name;
    const struct ied_element *type;
    enum role role;
    bool names_fault;       /* the phases on which it operates are the faulted ones */
    const char *in_service; /* it operates only while this signal, if the relay has it, is set */
    const char *three_pole; /* while this signal of its own is set, every trip takes three poles */
    size_t parameter_count;
    const struct parameter *parameters;
    const struct script *script;
};

enum refusal_kind {
    REFUSAL_NONE,
    REFUSAL_MEMORY,
    REFUSAL_UNKNOWN_SIGNAL, /* for these, `text` names the signal or the parameter */
    REFUSAL_NOT_ANALOG,
    REFUSAL_NOT_BINARY,
    REFUSAL_BAD_NAME,
    REFUSAL_TOO_MANY_SIGNALS,
    REFUSAL_MISSING_PARAMETER,
    REFUSAL_UNKNOWN_PARAMETER,
    REFUSAL_NOT_A_NUMBER,
    REFUSAL_NOT_TEXT,
    REFUSAL_OWN_REASON, /* `text` is the element's */
};

/* Why an element could not be made. Python puts it into words. */
struct refusal {
    enum refusal_kind kind;
    int element;
    char text[200];
};
