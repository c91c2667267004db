/* A mho characteristic on the faulted loop, polarised by a memory of the positive sequence. */
#pragma once
#include "protection/measurands.h"

struct mho {
    /* What a gap empties. */
    struct mho_windows {
        bool has_begun;
        bool was_ample; /* else the memory would hold only a capacitive VT's transient */
        struct phasor memory;
        struct {
            quad ground, pair;
        } fallen_from_v; /* each loop's voltage lately, fading into the present one */
    } windows;
    float period;
    cplx turn; /* in one sample */
    float fade;

    /* Of the sample in hand. */
    struct phasor current, voltage, polarising;
    quad transient_v; /* by how much a capacitive VT may yet be out */
    int ground;       /* the phase of the one ground loop that counts; -1 for the pairs */
    float unbalance;  /* the negative sequence's current, over the positive's */
};

/* False while the phasors still hold samples of a dead line. */
bool mho_step(struct mho *mho, const struct measurands *m);

/* The phases of the loop whose impedance is within `reach_ohm`, by `margin_v` or more. */
unsigned mho_phases_inside(const struct mho *mho, const struct measurands *m, cplx reach_ohm,
                           quad margin_v);
