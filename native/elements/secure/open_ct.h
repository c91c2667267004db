/* The alarm for an open CT: one phase of one CT lacks the load that all the others carry. */
#pragma once
#include "elements/secure/steady.h"

struct open_ct {
    unsigned seen, alarm; /* each is 0, or a phase with a bit for the CT above those three */
    float seen_for;       /* samples */
};

void open_ct_step(struct open_ct *open_ct, const struct differential_config *config,
                  const struct cycle_values *cycle, const struct steady_terms *terms);
