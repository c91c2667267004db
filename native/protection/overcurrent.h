/* What the overcurrent elements share. */
#pragma once
#include "protection/measurands.h"

static const float RESET_RATIO = 0.95f; /* of the pickup, below which an element drops out */

/* Peak amperes. With a pole open the load itself flows in the residual, so that is left out. */
static inline quad overcurrent_measured_a(const struct measurands *m)
{
    return m->current_a * (quad){1, 1, 1, m->open ? 0 : 1};
}
