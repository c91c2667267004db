/*
 * The simulator's inner loop. Between switchings a network is linear: each step multiplies one
 * matrix by a column of sources and of its own earlier results. A line delays a result by its
 * travel time, and an inductor or a capacitor by one step. What is not linear is a current that is
 * added afterwards, at a port.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "simulator/inverter.h"
#include "simulator/ports.h"

enum { TRANSIENT_BLOCK = 16, TRANSIENT_TAPS = 4, FILTER_LANES = 4, FILTER_WIDTH_MAX = 6 };

/* Replaces some states u with direct u + residues x; then each x becomes its pole times x, plus u.
 */
struct state_filter {
    size_t first, width;    /* its states: three for each circuit */
    size_t order;           /* a multiple of FILTER_LANES */
    const double *direct;   /* [width][width] */
    const double *residues; /* [width][width][order] */
    const double *poles;    /* [order] */
    double *memory;         /* x, [width][order] */
};

struct transient {
    size_t states, sources, probes;
    size_t rows;          /* states + probes, rounded up to a multiple of TRANSIENT_BLOCK */
    const double *matrix; /* for each entry of `column`, `rows` weights */
    const int32_t *used;  /* for each block of rows: the columns that are not zero there, then -1 */
    const int32_t *delay; /* of each state's first tap, in steps from 1 */
    const double *taps;   /* TRANSIENT_TAPS weights a state, each one step further back */
    double *history;      /* `depth` results of `rows` each, by step modulo `depth` */
    size_t depth;         /* a power of two */
    double *column;       /* the states, the sources, then what ports and inverters drive */
    struct state_filter *filters;
    struct nonlinear_port *ports;
    struct inverter *inverters;
    size_t filter_count, port_count, inverter_count;
    size_t step;      /* the next */
    bool interrupted; /* its states are in `column` already */
};

/*
 * Takes up to `count` steps, each with a row of `sources` and of `probes`, and returns how many. It
 * stops before a step in which a watched probe would change sign, and leaves that step's row in
 * `probes`.
 */
size_t transient_run(struct transient *network, size_t count, const double *sources, double *probes,
                     const uint8_t *watched);
