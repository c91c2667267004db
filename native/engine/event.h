/* What the engine reports. Python turns these into words. */
#pragma once
#include "engine/config.h"

/* Why an input is not to be trusted, or an element is blocked. */
enum cause {
    CAUSE_NONE,
    CAUSE_STARTING,
    CAUSE_ABSENT,
    CAUSE_LOST,
    CAUSE_SAMPLES_LOST,
    CAUSE_HOST_DROP,
    CAUSE_INVALID,
    CAUSE_QUESTIONABLE,
    CAUSE_TEST,
    CAUSE_OPERATOR_BLOCKED,
    CAUSE_SIMULATED,
    CAUSE_CONF_REV,
    CAUSE_DATA_SET,
    CAUSE_RATE,
    CAUSE_COUNTER_RANGE,
    CAUSE_CONFLICT,
    CAUSE_NO_COMMON_CLOCK,
    CAUSE_CHANNEL_DELAY,
    CAUSE_COUNTER_JUMP,
    CAUSE_NEEDS_COMMISSIONING,
    CAUSE_OFF,
    CAUSE_NO_VOLTAGE,
    CAUSE_NO_CHANNEL,
    CAUSE_CLOCK_OFFSET,
    CAUSE_ENCODING,
    CAUSE_FREQUENCY,
    CAUSE_ROTATION,
    CAUSE_NO_POSITION,
};

enum event_kind {
    EVENT_OPERATE, /* subject: an element */
    EVENT_TRIP,
    EVENT_TRIP_RESET,
    EVENT_STREAM,    /* subject: a stream; code: whether it is simulated */
    EVENT_VOLTAGE,   /* subject: a stream */
    EVENT_BLOCK,     /* subject: an element; code: the stream at fault, or ANY */
    EVENT_SIGNAL,    /* subject: a watched signal; code: its bits */
    EVENT_FAULT,     /* phases: with PHASE_N for ground; code: how many ends' phasors are known */
    EVENT_WIRING,    /* code: see wiring.h */
    EVENT_INPUT,     /* subject: an input; code: its value */
    EVENT_FREQUENCY, /* figure: that of the system, where it is not the set one */
    EVENT_ROTATION,
    EVENT_MOD, /* code: Mod; subject: LPHD.Sim */
};

enum { INPUT_PLACES = 1024 }; /* more than a frame holds values */

/* Peak values, as real and imaginary parts. */
struct fault_phasors {
    float voltage_v[PHASES][2], current_a[PHASES][2], prefault_v[PHASES][2], prefault_a[PHASES][2];
};

struct event {
    enum event_kind kind;
    int subject;
    enum cause cause;
    int code;
    unsigned phases, elements;
    unsigned skipped; /* changes of this state that the rate limit left out */
    int64_t utc_ns;
    int64_t latency_ns;
    double time_s; /* NaN where it has no place among the samples */
    double figure; /* the measurement behind the cause, if there is one */
    union {
        float evidence[EVIDENCE_MAX]; /* the signals that the routing names, as they stood */
        struct fault_phasors phasors[END_COUNT];
    };
};
