/*
 * Whether a stream runs at the set rate, by a straight-line fit of its arrival times. A wrong rate
 * drifts steadily, while jitter, stalls and bursts fit a line badly or absurdly.
 *
 * A replay tool that cannot keep pace drifts steadily too, and its samples are sound. So a drift
 * counts only if it parts the two ends, or fits another real rate that neither a wrap nor the
 * stream's own smpRate rules out.
 */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct rate_fit {
    double hz; /* 0 if there is none yet */
    bool drifts;
};

struct rate_check {
    double set_hz;
    int64_t first_index, first_ns, last_ns;
    double n, x, y, xx, xy, yy;
    bool early;          /* the first stretch of a run is judged frame by frame */
    struct rate_fit fit; /* outlasts a restart, which a wrong wrap causes */
    uint32_t last_count;
    uint32_t wrapped_at; /* the count that was last followed by 0, plus one */
};

/* For a new run of the stream; after a pause, for what may be another publisher. */
void rate_restart(struct rate_check *check);
void rate_forget(struct rate_check *check);

/* Every counter as it arrives, and then the samples that turned out to be the newest. */
void rate_count(struct rate_check *check, uint32_t smp_cnt);
void rate_add(struct rate_check *check, int64_t index, int64_t arrival_ns);

bool rate_is_wrong(const struct rate_check *check, const struct rate_check *other_end,
                   bool is_declared);
