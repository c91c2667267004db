/*
 * Whether equal counters of two streams still mean equal instants after a gap.
 *
 * A counter that jumps by a few samples looks like loss, except in its timing. Jitter only ever
 * delays a frame, so the earliest arrivals of each end, taken against its counter, form a sharp
 * floor. Loss leaves the distance between the two floors as it was; a jump at one end moves it.
 * So does a new route, which is told apart by the angle between the ends being what it was.
 */
#pragma once
#include "engine/cursor.h"
#include "engine/wiring.h"

struct arrivals {
    int count;
    double floor_ns[END_COUNT], sum_ns[END_COUNT];
};

struct alignment {
    double period_ns;
    int cycle; /* samples */
    enum { ALIGNED, VERIFYING, JUMPED } state;
    int watch; /* samples for which a bridged gap may yet turn out to be a jump */
    struct arrivals recent, trusted;
    float trusted_angle[QUANTITIES];
    double shift_ns; /* how far the distance has moved */
};

/* With nothing to compare with, counters are taken at their word. */
void alignment_forget(struct alignment *alignment);

/* The next instant follows a gap that was not bridged, or a new run. */
void alignment_break(struct alignment *alignment);

/* False if this stream's sample of the instant may not belong with the first stream's. */
bool alignment_check(struct alignment *alignment, const struct instant *instant, unsigned stream);

/* Judges once a cycle has been checked. `angle` is what it measured, in radians, or NaN. */
void alignment_cycle(struct alignment *alignment, const float angle[QUANTITIES]);
