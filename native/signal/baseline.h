/*
 * The RMS that some signals had over a cycle which ended a while ago. A new disturbance is thus
 * measured against the time before it, and one that lasts raises its own threshold.
 */
#pragma once
#include "signal/quad.h"

enum { BASELINE_WIDTH = 3, BASELINE_LAG = 3, BASELINE_BLOCKS = BASELINE_LAG + 8 };

struct baseline {
    int block;                                         /* samples in an eighth of a cycle */
    int count;                                         /* of them in the block in hand */
    int blocks;                                        /* that are complete */
    quad squares[BASELINE_BLOCKS + 1][BASELINE_WIDTH]; /* the block in hand, then older ones */
    quad rms[BASELINE_WIDTH];
};

static inline bool baseline_is_known(const struct baseline *baseline)
{
    return baseline->blocks >= BASELINE_LAG + 2;
}

void baseline_add(struct baseline *baseline, const quad values[BASELINE_WIDTH]);
