/* Four channels at once: A, B, C and one more. The compiler makes SSE2 or NEON of it. */
#pragma once
#include <math.h>
#include <stdbool.h>

typedef float quad __attribute__((vector_size(16)));
typedef int quad_mask __attribute__((vector_size(16))); /* what comparing quads gives */

static inline quad quad_of(float x)
{
    return (quad){x, x, x, x};
}

static inline quad quad_load(const float *from)
{
    quad x;
    __builtin_memcpy(&x, from, sizeof x);
    return x;
}

static inline void quad_store(float *to, quad x)
{
    __builtin_memcpy(to, &x, sizeof x);
}

static inline quad quad_pick(quad_mask which, quad then, quad otherwise)
{
    return (quad)((which & (quad_mask)then) | (~which & (quad_mask)otherwise));
}

/* Both give `b` if either is NaN. */
static inline quad quad_min(quad a, quad b)
{
#ifdef __SSE__
    return __builtin_ia32_minps(a, b);
#else
    return quad_pick(a < b, a, b);
#endif
}

static inline quad quad_max(quad a, quad b)
{
#ifdef __SSE__
    return __builtin_ia32_maxps(a, b);
#else
    return quad_pick(a > b, a, b);
#endif
}

/* fmaxf() and fminf(), which on x86 are calls that spill every vector register. */
static inline float larger(float a, float b)
{
    return __builtin_expect(isnan(b), 0) ? a : a > b ? a : b;
}

static inline float smaller(float a, float b)
{
    return __builtin_expect(isnan(b), 0) ? a : a < b ? a : b;
}

static inline quad quad_abs(quad x)
{
    return (quad)((quad_mask)x & 0x7FFFFFFF);
}

static inline quad quad_root(quad x)
{
#ifdef __SSE__
    return __builtin_ia32_sqrtps(x);
#else
    return (quad){sqrtf(x[0]), sqrtf(x[1]), sqrtf(x[2]), sqrtf(x[3])};
#endif
}

static inline quad quad_hypot(quad a, quad b)
{
    return quad_root(a * a + b * b);
}

/* Three phases, and their sum in the fourth channel. */
static inline quad quad_with_residual(const float phases[3])
{
    return (quad){phases[0], phases[1], phases[2], phases[0] + phases[1] + phases[2]};
}

/* One channel is never written alone: reading the whole quad after that would stall. */
static inline quad quad_with_fourth(quad x, float fourth)
{
    return quad_pick((quad_mask){0, 0, 0, -1}, quad_of(fourth), x);
}

static inline quad quad_summed(quad x)
{
    return quad_with_fourth(x, x[0] + x[1] + x[2]);
}

/* The three phases, and 0. */
static inline quad quad_phases(quad x)
{
    return (quad)((quad_mask)x & (quad_mask){-1, -1, -1, 0});
}

/* The largest of the three phases, in every channel. */
static inline quad quad_top(quad x)
{
    return quad_max(quad_of(x[0]), quad_max(quad_of(x[1]), quad_of(x[2])));
}

static inline float quad_bottom(quad x)
{
    return -quad_top(-x)[0];
}

/* Each phase keeps its own value, and the fourth channel gets the largest of them all. */
static inline quad quad_spread(quad x)
{
    return quad_pick((quad_mask){0, 0, 0, -1}, quad_max(quad_top(x), x), x);
}

static inline unsigned quad_bits(quad_mask which)
{
#ifdef __SSE__
    return (unsigned)__builtin_ia32_movmskps((quad)which);
#else
    which &= (quad_mask){1, 2, 4, 8};
    return (unsigned)(which[0] | which[1] | which[2] | which[3]);
#endif
}

static inline quad_mask quad_from_bits(unsigned bits)
{
    return ((int)bits & (quad_mask){1, 2, 4, 8}) != 0;
}

/* Keeps what fades away short of the denormal numbers, which are slow. */
#define QUAD_TINY 1e-9f

/* A peak that fades. */
static inline quad quad_envelope(quad envelope, quad x, float fade)
{
    return quad_max(quad_abs(x), quad_max(envelope * fade, quad_of(QUAD_TINY)));
}

/* Counts the samples for which `holds` has been true without a break. */
static inline quad quad_count(quad count, quad_mask holds)
{
    return quad_pick(holds, count + 1, quad_of(0));
}
