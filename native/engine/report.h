/* The way out for events, and the rate limit on those that describe a state. */
#pragma once
#include <stdatomic.h>

#include "engine/clocks.h"
#include "engine/event.h"
#include "engine/queue.h"

enum { REPORT_CAPACITY = 1024 };

struct reporter {
    struct queue *queue;
    const struct clocks *clocks;
    atomic_uint_fast64_t lost;
};

/* A full queue drops the event and counts it. The last places are kept for trips. */
void report(struct reporter *reporter, struct event event);

/* A state whose changes are reported. However fast it flaps, its last value comes out. */
struct condition {
    enum event_kind kind;
    int subject;
    enum cause cause;
    int code;
    double time_s, figure;
    unsigned unreported;
    int64_t paid_until_ns;
};

/* Reports its last change, if the rate limit allows or `regardless` is set. */
void condition_report(struct condition *condition, struct reporter *reporter, bool regardless);

static inline bool condition_is(const struct condition *condition, enum cause cause, int code)
{
    return condition->cause == cause && condition->code == code;
}

static inline void condition_change(struct condition *c, struct reporter *reporter,
                                    enum cause cause, int code, double time_s, double figure)
{
    if (condition_is(c, cause, code))
        return;
    c->cause = cause;
    c->code = code;
    c->time_s = time_s;
    c->figure = figure;
    c->unreported++;
    condition_report(c, reporter, false);
}

/* Reports a change that the rate limit held back, once it may. */
static inline void condition_flush(struct condition *c, struct reporter *reporter, bool regardless)
{
    if (c->unreported)
        condition_report(c, reporter, regardless);
}
