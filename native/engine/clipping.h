/*
 * Whether currents that are marked as beyond the range were truly clipped, so that they are at
 * least as large as they say. A stuck or broken input carries the same mark.
 */
#pragma once
#include "protection/config.h"

struct clipping {
    bool is_believed; /* the last sample was good, or truly clipped */
    float last_a[PHASES];
    float at_limit[PHASES]; /* samples in a row */
    float side[PHASES];     /* the sign with which each phase was last at it while marked, or 0 */
};

/* For a sample whose currents are not marked so. */
void clipping_pass(struct clipping *clipping, const float current_a[PHASES], bool is_good);

/* `marked` are the phases that are. Some units mark all of them when one is clipped. */
bool clipping_is_true(struct clipping *clipping, const struct local_config *config,
                      const float current_a[PHASES], unsigned marked);
