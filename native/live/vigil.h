/* When a thread that usually sleeps between frames should stay awake for the next one. */
#pragma once
#include <stdbool.h>

#include "engine/time.h"

/* Most trips come this soon after a disturbance begins. */
#define VIGIL_NS (5 * MS)
/* However noisy the samples, it is awake for a fraction of the time. */
#define VIGIL_EVERY_NS (20 * MS)
/* The usual streams' frames are closer than this. A publisher may be waiting for this core. */
#define VIGIL_SILENCE_NS (700 * MS / 1000)

struct vigil {
    int64_t began_ns, until_ns;
};

/* For every frame. True if it falls in a vigil. */
static inline bool vigil_frame(struct vigil *v, bool stirring, int64_t now_ns)
{
    if (stirring && now_ns - v->began_ns > VIGIL_EVERY_NS)
        v->began_ns = now_ns;
    if (now_ns - v->began_ns >= VIGIL_NS)
        return false;
    v->until_ns = now_ns + VIGIL_SILENCE_NS;
    return true;
}

static inline bool vigil_holds(const struct vigil *v, int64_t now_ns)
{
    return now_ns < v->until_ns;
}
