/*
 * The simulator's inner loops. Between switchings a network is linear: each step multiplies one
 * matrix by a vector of sources and of its own earlier results. A line delays a result by its
 * travel time, and an inductor or a capacitor by one step.
 */
#pragma once
#include <stddef.h>
#include <stdint.h>

struct transient {
    size_t states, sources, probes;
    size_t rows;          /* states + probes, rounded up to a multiple of TRANSIENT_BLOCK */
    const double *matrix; /* states + sources columns of `rows` each */
    const int32_t *used;  /* for each block of rows: the columns that are not zero there, then -1 */
    const int32_t *delay; /* of each state's first tap, in steps from 1 */
    const double *taps;   /* TRANSIENT_TAPS weights a state, each one step further back */
    double *history;      /* `depth` results of `rows` each, by step modulo `depth` */
    size_t depth;         /* a power of two */
    double *column;       /* room for states + sources */
};

enum { TRANSIENT_BLOCK = 16, TRANSIENT_TAPS = 4 };

/*
 * Takes the steps from `first` up to `stop`. `sources` and `probes` have a row for every step from
 * 0. Returns early, with the number of the step, where a watched probe changes sign.
 */
size_t transient_run(const struct transient *network, size_t first, size_t stop,
                     const double *sources, double *probes, const uint8_t *watched);

/* A current transformer with a resistive burden, in units of primary amperes and of knee flux. */
struct core {
    double flux;
    double flux_per_ampere; /* what one ampere in the burden adds in a step */
    double excitation_a;    /* at the knee; it rises with the 21st power of the flux */
};

/* Replaces each primary current with the part that reaches the burden. */
void core_run(struct core core, double *current_a, size_t count);
