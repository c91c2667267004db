/* What the engine reports. Python turns these into words. */
#pragma once
#include "protection/config.h"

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
};

enum event_kind {
    EVENT_OPERATE, /* subject: an element; code: its signals; figure: its zone */
    EVENT_TRIP,
    EVENT_TRIP_RESET,
    EVENT_STREAM,     /* subject: an end */
    EVENT_VOLTAGE,    /* subject: an end */
    EVENT_BLOCK,      /* subject: an element; code: the end at fault, or END_COUNT for neither */
    EVENT_RESTRAINED, /* code: an `enum restraint` */
    EVENT_FALLBACK,   /* subject: an element; code: an `enum voltage_use` */
    EVENT_FAULT,      /* phases: with PHASE_N for ground; code: the ends whose phasors are known */
    EVENT_SWING,      /* code: whether there is one */
    EVENT_WIRING,     /* code: see wiring.h */
    EVENT_INPUT,      /* subject: an input; code: its value */
    EVENT_MOD,        /* code: Mod; subject: LPHD.Sim */
};

/* Peak values, as real and imaginary parts. */
struct fault_phasors {
    float voltage_v[PHASES][2], current_a[PHASES][2], prefault_a[PHASES][2];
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
    double time_s; /* NaN unless a sample caused it */
    double figure; /* the measurement behind the cause, if there is one */
    float coefficient[CHANNELS], difference_a[CHANNELS];
    struct fault_phasors phasors[END_COUNT];
};
