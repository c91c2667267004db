/*
 * Carries one end's current and voltage to the middle of a transposed line, by the travelling-wave
 * equations. On a healthy line both ends then give the same: the charging current is gone.
 */
#pragma once
#include "signal/history.h"
#include "signal/taps.h"

struct carried {
    quad current, voltage; /* the current flows away from the end; the fourth channel is the sum */
};

/* Columns `current` and `voltage` of the history are that end's, as quad_with_residual() gives. */
struct carried bergeron_carry(const struct line_modes *modes, const struct history *history,
                              unsigned current, unsigned voltage);
