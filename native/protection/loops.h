/* The six fault loops, and a little complex arithmetic. */
#pragma once
#include "protection/config.h"
#include "signal/bits.h"
#include "signal/cplx.h"
#include "signal/phasor.h"

typedef float complex cplx;

/* From A B C to BC CA AB: a pair has the place of the phase that it leaves out. */
static inline quad pairs_of(quad x)
{
    return (quad){x[1], x[2], x[0], 0} - (quad){x[2], x[0], x[1], 0};
}

static inline struct phasor phasor_pairs(struct phasor x)
{
    return (struct phasor){pairs_of(x.re), pairs_of(x.im)};
}

static inline struct phasor phasor_times(struct phasor x, cplx factor)
{
    const float re = __real__ factor, im = __imag__ factor;
    return (struct phasor){x.re * re - x.im * im, x.re * im + x.im * re};
}

/* Each phase's own positive sequence if `turn` is the rotation, and else its negative one. */
static inline struct phasor phasor_sequence(struct phasor x, float turn)
{
    const struct phasor across = phasor_pairs(x);
    const float k = turn * 0.28867513f; /* 1 / (2 sqrt 3) */
    return (struct phasor){(x.re - x.re[3] / 3) / 2 - k * across.im,
                           (x.im - x.im[3] / 3) / 2 + k * across.re};
}

/* The currents of the ground loops: each phase's, plus its share of the residual. */
static inline struct phasor ground_loop_currents(struct phasor i, const struct local_config *config)
{
    const struct impedance z0 = config->z0, z1 = config->z1;
    const float norm = 3 * (z1.r_ohm * z1.r_ohm + z1.x_ohm * z1.x_ohm);
    const cplx k0 = CMPLXF((z0.r_ohm * z1.r_ohm + z0.x_ohm * z1.x_ohm) / norm - 1 / 3.f,
                           (z0.x_ohm * z1.r_ohm - z0.r_ohm * z1.x_ohm) / norm);
    return phasor_add(i, phasor_times((struct phasor){quad_of(i.re[3]), quad_of(i.im[3])}, k0));
}

static inline int least_of_three(quad x)
{
    return x[0] <= x[1] && x[0] <= x[2] ? 0 : x[1] <= x[2] ? 1 : 2;
}

static inline unsigned pair_without(int phase)
{
    return PHASES_ABC & ~(1u << phase);
}
