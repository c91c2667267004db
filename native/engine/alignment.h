/*
 * Whether equal counters of two streams still mean equal instants.
 *
 * Jitter only ever delays a frame, so each stream's earliest arrivals, taken against its counter,
 * form a sharp floor. Loss leaves the distance between the two floors as it was. A clock that is
 * off moves it, but so does a new route: the angle between the ends tells which.
 *
 *     ALIGNED ---- the distance moves ----> SHIFTED ---- the angle turned with it,
 *        |  ^                                 |  |       or the clocks are not global ---+
 *        |  +-- it is back, or the angle -----+  |                                       v
 *        |  +-- shows a mere route --------------|-------------------------------- MISALIGNED
 *        |  |                                    |                                       ^
 *        +--|--- a gap, or a jump ---> VERIFYING <+                                      |
 *           +-- all is as it was ------+   +---- a cycle has not shown that -------------+
 *
 * A shift stays unexplained while no current flows. When one rises, SHIFTED gives way to MEASURING
 * for a cycle, since through current that is paired wrongly would look like a fault.
 *
 * Samples pair in ALIGNED and SHIFTED, and in VERIFYING while their timing fits. In MISALIGNED they
 * pair only if no angle has shown an offset, and a fault stands that no offset could explain.
 */
#pragma once
#include "engine/angle.h"
#include "engine/cursor.h"

struct arrivals {
    int count;
    double floor_ns[END_COUNT], sum_ns[END_COUNT];
};

struct alignment_config {
    double period_ns;
    int cycle; /* samples */
    bool allow_unsynchronised;
    struct angle_config angle;
};

struct alignment {
    struct alignment_config config;
    enum { ALIGNED, SHIFTED, MEASURING, VERIFYING, MISALIGNED } state;
    enum cause cause;                         /* what it will be called if it ends in MISALIGNED */
    bool clock_is_named, trusted_named_clock; /* now, and when the distance came to be trusted */
    int watch; /* samples for which a gap may yet turn out to be a jump */
    double last_late_ns[END_COUNT];
    struct arrivals recent, trusted; /* nothing is trusted while its count is 0 */
    double shift_ns;                 /* how far the distance has moved */
    float suspected; /* radians: an offset of the clocks that the distance may hide; or 0 */
    int unclear_for; /* cycles in which the angle said nothing of that */
    int fault_for;   /* cycles with a fault that no timing explains */
    int settling;    /* samples until both ends have the current that has risen */
    struct angle_meter meter;
    struct angles last_angles, trusted_angles;
    double angles_shift_ns; /* at which those were measured */
};

/* With nothing to compare with, counters are taken at their word. */
void alignment_forget(struct alignment *alignment);

/* All streams have been silent for long, and what comes next may be wired quite differently. */
void alignment_pause(struct alignment *alignment);

/* A stream seems to have another rate. Then no first few arrivals are worth trusting. */
void alignment_doubt_rate(struct alignment *alignment);

/* After a reload, what was misaligned stays so. */
void alignment_inherit(struct alignment *alignment, const struct alignment *old);

/* The next instant follows a gap that was not bridged, or a new run. */
void alignment_break(struct alignment *alignment);

/*
 * Why this stream's sample of the instant may not belong with the first stream's, or CAUSE_NONE.
 * It is CAUSE_SAMPLES_LOST while that may still be plain loss and some jitter.
 */
enum cause alignment_check(struct alignment *alignment, const struct instant *instant,
                           unsigned stream);
