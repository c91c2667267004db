/* What is not linear in a network: a current between two nodes, which follows one of its results.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>

/* An odd, rising curve of straight pieces: a varistor's, or an iron core's. */
struct curve {
    size_t points;   /* the first is the origin, and the last piece goes on */
    const double *x; /* volts, or volt-seconds */
    const double *current_a;
    double offset; /* added to the result: a core's remanence */
};

enum arc_state { ARC_WAITING, ARC_PRIMARY, ARC_SECONDARY, ARC_RECOVERING, ARC_GONE };

struct arc {
    double step_s, gap_m;
    double growth_per_s; /* of a secondary arc, in lengths of the gap */
    double recovery_s;   /* from going out until the gap holds the system's voltage */
    bool fed;            /* a source is connected to it */
    enum arc_state state;
    double in_state_s, siemens;
};

struct nonlinear_port {
    size_t row, column;  /* the result that it follows, and where its current enters the matrix */
    struct curve *curve; /* or */
    struct arc *arc;
    double current_a;
};

/* Finds the ports' currents, and adds their effect to a result that was computed without them. */
void ports_solve(struct nonlinear_port *ports, size_t count, const double *matrix, size_t rows,
                 double *result);

/* Moves an arc on by one step, in which it carried this current. */
void arc_step(struct arc *arc, double current_a);
