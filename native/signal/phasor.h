/* Full-cycle Fourier phasors that slide along by one sample at a time. Magnitudes are peaks. */
#pragma once
#include "signal/history.h"

struct phasor {
    quad re, im;
};

struct sliding_phasor {
    struct phasor value;
    struct phasor
        fresh; /* the sum since the cycle began, which replaces `value` and its rounding */
};

/* Shared by all the phasors of one element. */
struct oscillator {
    int cycle, place;
    struct turn {
        float cos, sin;
    } * turns;            /* release with free() */
    struct turn *middles; /* of the window that begins at each place */
};

bool oscillator_init(struct oscillator *oscillator, int cycle);

/* Adds one sample to each of `count` phasors. `old` is the row of a cycle ago. */
void phasors_slide(struct oscillator *oscillator, struct sliding_phasor *phasors, const quad *row,
                   const quad *old, int count);

/*
 * The cosine filter: the fundamental's value in the middle of the window. It is blind to a ramp as
 * well as to a constant, so a decaying offset hardly shows. With its value of a quarter of a period
 * earlier it makes a phasor that turns with time.
 */
quad cosine_filtered(const struct oscillator *oscillator, struct phasor sliding);

/* The same for a moment in the past, worked out on the spot. */
struct phasor cosine_phasor(const struct oscillator *oscillator, const struct history *history,
                            unsigned column, float back, float period);

static inline quad phasor_size(struct phasor x)
{
    return quad_hypot(x.re, x.im);
}

static inline struct phasor phasor_add(struct phasor a, struct phasor b)
{
    return (struct phasor){a.re + b.re, a.im + b.im};
}

static inline struct phasor phasor_sub(struct phasor a, struct phasor b)
{
    return (struct phasor){a.re - b.re, a.im - b.im};
}

/* The real part of a times the conjugate of b. */
static inline quad phasor_dot(struct phasor a, struct phasor b)
{
    return a.re * b.re + a.im * b.im;
}

/* Its imaginary part, which is positive where a leads b. */
static inline quad phasor_cross(struct phasor a, struct phasor b)
{
    return a.im * b.re - a.re * b.im;
}
