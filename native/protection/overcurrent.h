/* What the overcurrent elements share. */
#pragma once
#include "protection/measurands.h"

static const float RESET_RATIO = 0.95f; /* of the pickup, below which an element drops out */

/* Of the largest phase current. Clipping takes less than this from the phases' sum. */
static const float CLIPPED_RESIDUAL = 0.7f;

/* Peak amperes. In a single-pole dead time the load itself flows in the residual, so that is left
 * out. */
static inline quad overcurrent_measured_a(const struct measurands *m)
{
    const bool is_spurious =
        measurands_are_clipped(m) && m->current_a[3] < CLIPPED_RESIDUAL * quad_top(m->current_a)[0];
    return m->current_a * (quad){1, 1, 1, measurands_in_dead_time(m) || is_spurious ? 0 : 1};
}
