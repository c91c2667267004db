/*
 * The fast stage. A fault on the line drives the increments of all ends inwards, so their BWMC is
 * negative whatever the load. What remains is to rule out the line's own capacitance.
 */
#pragma once
#include "elements/secure/charging.h"
#include "signal/correlator.h"

/* The samples for which the difference has stood out in one direction. */
struct run {
    quad samples;
    quad last_a;              /* with its sign */
    quad noise_a, standing_a; /* before it began: the distortion, and what every phase drew */
};

struct fast_stage {
    struct correlator *correlator;
    quad coefficient; /* of the last sample that was judged */
    quad charge_a; /* that the increments have carried into the line of late, in ampere radians */
    struct run run;
};

void fast_restart(struct fast_stage *fast);
struct balance fast_step(struct fast_stage *fast, const struct differential_config *config,
                         const struct line_window *window, const struct supervisor *supervisor,
                         const struct charging *charging);
