/*
 * Carries one end's current and voltage to the middle of a transposed line, by the travelling-wave
 * equations. On a healthy line both ends then give the same: the charging current is gone.
 */
#pragma once
#include "signal/history.h"

struct taps {
    unsigned first; /* samples back */
    float weight[3];
};

/* The wave that leaves the middle reaches the end later; the one that arrives left it earlier. */
struct mode {
    struct taps later, earlier;
    float surge_ohm;
};

struct line_modes {
    struct mode aerial, ground;
};

/* From each mode's travel time over the whole line, in samples, and its surge impedance. */
struct line_modes bergeron_modes(double aerial_samples, float aerial_ohm, double ground_samples,
                                 float ground_ohm);

struct carried {
    quad current, voltage; /* the current flows away from the end; the fourth channel is the sum */
};

/* Columns `current` and `voltage` of the history are that end's, as quad_with_residual() gives. */
struct carried bergeron_carry(const struct line_modes *modes, const struct history *history,
                              unsigned current, unsigned voltage);
