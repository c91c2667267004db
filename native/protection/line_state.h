/*
 * The state of the line at this end.
 *
 *     LIVE ---- a pole is tripped, or has neither current nor voltage ----> POLE_OPEN
 *     LIVE ---- no current, and a low voltage or an open breaker ---------> DEAD
 *     POLE_OPEN ---- it did not open, or has outstayed a dead time -------> LIVE
 *     POLE_OPEN ---- its current is back ---------------------------------> CLOSING
 *     DEAD ---- current flows, or the voltages are back ------------------> CLOSING
 *     CLOSING ---- the voltages have stayed healthy, or after a second ---> LIVE
 */
#pragma once
#include "protection/config.h"

struct measurands;

enum line_condition { LINE_UNKNOWN, LINE_LIVE, LINE_POLE_OPEN, LINE_DEAD, LINE_CLOSING };

/* It outlives a gap and a reload. Times are numbers of samples. */
struct line_state {
    enum line_condition condition;
    int64_t entered_at, seen_at;
    int64_t lively_at, troubled_at; /* when it last did not look dead, and did not look healthy */
    unsigned tripped;               /* the poles that this relay has tripped, for a dead time */
    int64_t tripped_at;
    unsigned missing; /* the phase that carries nothing, beside two that carry load */
    int64_t missing_at;
    bool was_interrupted; /* the open pole's current has been seen to stop */
    bool is_stuck;        /* it has outstayed a dead time */
};

void line_state_step(struct line_state *line, const struct measurands *m);

/* A pole that was tripped alone counts as open, even if there is too little load to show it. */
void line_state_note_trip(struct line_state *line, unsigned poles, int64_t number);

/* The phases that cannot carry a fault's current: an open pole, or a broken conductor. */
static inline unsigned line_state_open(const struct line_state *line)
{
    return (line->tripped == PHASES_ABC ? 0 : line->tripped) | line->missing;
}
