/* The type of a fault, by a vote of the samples in its second and third cycle. */
#pragma once
#include "protection/measurands.h"

struct selection {
    int age;                   /* samples since the onset; 0 between disturbances */
    int votes[16];             /* for each set of phases, with PHASE_N for ground; 0 for no fault */
    float calm_a, last_calm_a; /* what stood before this fault, and before the last one */
    unsigned last_type;
};

/* True when the disturbance has been seen for long enough. */
bool selection_step(struct selection *selection, const struct measurands *measurands,
                    enum selector selector);

/* Ends the disturbance and gives its type, or 0 if it was no fault. */
unsigned selection_finish(struct selection *selection);
