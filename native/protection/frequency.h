/* Notices a system of 50 Hz on a relay that is set for 60, and the other way round. */
#pragma once
#include "signal/history.h"

struct frequency_check {
    float along, square; /* sums of the block in hand */
    int count, blocks_alike;
    bool was_wrong;    /* in the last block */
    bool is_confirmed; /* the set frequency has been measured */
    float wrong_hz;    /* what it has measured, or 0 while the set frequency may be right */
};

/* `column` of the history has a cycle of samples or more. `least` is a peak that is worth
 * measuring. */
void frequency_check_step(struct frequency_check *check, const struct history *history,
                          unsigned column, float least, float cycle, float set_hz);
