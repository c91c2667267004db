/*
 * Whether a stream's counter advances at the set rate, by a straight-line fit of arrival times.
 * A wrong rate drifts steadily. Jitter, stalls and bursts fit a line badly or absurdly.
 */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct rate_check {
    double period_ns;
    int64_t first_index, first_ns, last_ns;
    double n, x, y, xx, xy, yy;
    bool early;       /* the first stretch of a run is judged frame by frame */
    bool suspected;   /* by the part of that stretch seen so far */
    bool confirmed;   /* by a whole stretch; outlasts a restart, which a wrong wrap causes */
    double measured_hz;
};

void rate_restart(struct rate_check *check);
void rate_add(struct rate_check *check, int64_t index, int64_t arrival_ns);

static inline bool rate_is_wrong(const struct rate_check *check)
{
    return check->suspected || check->confirmed;
}
