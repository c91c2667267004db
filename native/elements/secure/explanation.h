/* Says which term held the element back, each time that the published rule would have tripped. */
#pragma once
#include "elements/secure/steady.h"

/* As bits of the signal `restrained`. */
#define RESTRAINTS "wild_sample ct_saturation external energisation noise charging"
enum restraint {
    RESTRAINT_NONE = 0,
    RESTRAINT_WILD_SAMPLE = 1,
    RESTRAINT_CT_SATURATION = 2,
    RESTRAINT_EXTERNAL = 4,
    RESTRAINT_ENERGISATION = 8,
    RESTRAINT_NOISE = 16,
    RESTRAINT_CHARGING = 32,
};

struct explanation {
    enum restraint cause; /* set on one sample only */
    unsigned phases;
};

struct episode {
    enum { EPISODE_NONE, EPISODE_WATCHING, EPISODE_TOLD } state;
    float age, quiet_for; /* samples */
    float largest_a;      /* the difference at which `found` held */
    bool was_raised;
    struct explanation found;
};

/* One sample of both rules. */
struct comparison {
    unsigned published;
    bool operated, was_wild;
    enum restraint_state state;
    const struct cycle_values *cycle;
    const struct steady_terms *terms;
};

struct explanation episode_step(struct episode *episode, const struct differential_config *config,
                                const struct comparison *now);
