/* What the elements are told. Python works out every coefficient; amperes and volts are primary. */
#pragma once
#include <stdint.h>

#include "signal/metric.h"

enum end { END_LOCAL, END_REMOTE, END_COUNT };
enum { PHASES = 3 };

/* Sets of phases and poles. The bit number is the channel. */
enum { PHASE_A = 1, PHASE_B = 2, PHASE_C = 4, PHASE_N = 8, PHASES_ABC = 7 };

enum element_id { ELEMENT_87L, ELEMENT_COUNT };

struct differential_config {
    struct metric_config metric;
    float pickup_a;
    bool zero_sequence;
};

struct protection_config {
    bool enabled[ELEMENT_COUNT];
    struct differential_config differential;
    int64_t pulse_ns;   /* the shortest trip */
    int64_t dropout_ns; /* how long an element holds after it last operated */
};
