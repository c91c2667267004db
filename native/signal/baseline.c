#include "signal/baseline.h"

#include <string.h>

void baseline_add(struct baseline *b, const quad values[BASELINE_WIDTH])
{
    for (int k = 0; k < BASELINE_WIDTH; k++)
        b->squares[0][k] += values[k] * values[k];
    if (++b->count < b->block)
        return;
    memmove(b->squares[1], b->squares[0], BASELINE_BLOCKS * sizeof b->squares[0]);
    memset(b->squares[0], 0, sizeof b->squares[0]);
    b->count = 0;
    b->blocks += b->blocks < BASELINE_BLOCKS;
    if (b->blocks <= BASELINE_LAG)
        return;
    /* Few samples may happen to be quiet, so they count for more. */
    float samples = (float)((b->blocks - BASELINE_LAG) * b->block);
    for (int k = 0; k < BASELINE_WIDTH; k++) {
        quad sum = {0};
        for (int age = BASELINE_LAG + 1; age <= b->blocks; age++)
            sum += b->squares[age][k];
        b->rms[k] = quad_root(sum / samples) * (1 + 8 / samples);
    }
}
