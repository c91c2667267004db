/* A current transformer with a resistive burden, in units of primary amperes and of knee flux. */
#pragma once
#include <stddef.h>

struct core {
    double flux;
    double flux_per_ampere; /* what one ampere in the burden adds in a step */
    double excitation_a;    /* at the knee; it rises with the 21st power of the flux */
};

/* Replaces each primary current with the part that reaches the burden. Returns the last flux. */
double core_run(struct core core, double *current_a, size_t count);
