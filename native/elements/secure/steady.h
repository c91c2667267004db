/* The steady stage: the characteristic, on the fundamentals of the last cycle. */
#pragma once
#include "elements/secure/charging.h"

struct steady_terms {
    quad operate_a;
    quad characteristic_a, noise_a, saturation_a; /* the restraint is the largest of these */
    float naming_a; /* the least that a phase needs once the residual has operated */
};

struct steady_terms steady_terms(const struct differential_config *config,
                                 const struct cycle_values *cycle,
                                 const struct supervisor *supervisor,
                                 const struct charging *charging);

/* `operated` are the channels that have operated and not yet reset. */
struct balance steady_balance(const struct steady_terms *terms, unsigned operated);
