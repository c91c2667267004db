/* When a thread that usually sleeps between frames should stay awake for the next one. */
#pragma once
#include <stdbool.h>

#include "engine/time.h"

/* Most trips come this soon after a disturbance begins. */
#define BUSY_POLL_NS (5 * MS)
/* However noisy the samples, it is awake for a fraction of the time. */
#define BUSY_POLL_EVERY_NS (20 * MS)
/* The usual streams' frames are closer than this. A publisher may be waiting for this core. */
#define BUSY_POLL_SILENCE_NS (700 * MS / 1000)

struct busy_poll {
    int64_t began_ns, until_ns;
};

/* For every frame. True if it falls in a busy-poll window. */
static inline bool busy_poll_frame(struct busy_poll *v, bool disturbed, int64_t now_ns)
{
    if (disturbed && now_ns - v->began_ns > BUSY_POLL_EVERY_NS)
        v->began_ns = now_ns;
    if (now_ns - v->began_ns >= BUSY_POLL_NS)
        return false;
    v->until_ns = now_ns + BUSY_POLL_SILENCE_NS;
    return true;
}

static inline bool busy_poll_holds(const struct busy_poll *v, int64_t now_ns)
{
    return now_ns < v->until_ns;
}
