/* The secure mode of the differential. docs/differential.md explains the design. */
#pragma once
#include "elements/secure/explanation.h"

/* What outlives a gap and a reload. */
struct secure_latches {
    struct learning learning;
    float charging_a, charging_max_a; /* the settings under which it learned */
    bool seen;
    int64_t seen_ns;
};

struct finding {
    bool ready;
    unsigned phases;      /* those that operate on this sample */
    unsigned fast_phases; /* those for which the next three are the fast stage's */
    quad coefficient, operate_a, restraint_a;
    enum restraint_state state;
    float charging_a; /* the most that the healthy line is taken to draw */
    float pickup_a;   /* in force: the set one, and what it has learned beyond its settings */
    bool is_desensitised;
    enum voltage_use voltage_use;
    unsigned open_ct; /* a phase, and above those three bits one for the CT */
    struct explanation restrained;
};

struct secure;

struct secure *secure_create(const struct differential_config *config,
                             struct secure_latches *latches);
void secure_destroy(struct secure *secure);
void secure_restart(struct secure *secure);

/* Takes what the published rule finds on this sample, and replaces it with its own finding. */
void secure_step(struct secure *secure, const struct line_sample *sample, struct finding *finding);
