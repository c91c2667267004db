/*
 * Being woken by each frame of a station would cost more than deciding on it. So while many streams
 * flow and all is calm, the thread looks at its rings at a steady pace, as a network card moderates
 * its interrupts.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>

#include "engine/time.h"

/* With fewer streams than this, the frames of an instant wake the thread about as often. */
enum { MODERATED_STREAMS_MIN = 8 };
/* Of the deadline, from one look to the next. The rest is for deciding. */
enum { MODERATED_PERCENT = 70 };

struct moderation {
    size_t streams;
    int64_t first_frame_ns; /* when the first since the last sleep was taken up; 0 for none */
};

static inline void moderation_note_frame(struct moderation *m, int64_t now_ns)
{
    m->first_frame_ns = m->first_frame_ns ? m->first_frame_ns : now_ns;
}

/* Before each sleep: when to look again, or 0 to be woken by the next frame. */
static inline int64_t moderation_next_look_ns(struct moderation *m, int64_t deadline_ns)
{
    const int64_t first_ns = m->first_frame_ns;
    m->first_frame_ns = 0;
    return first_ns && m->streams >= MODERATED_STREAMS_MIN
               ? first_ns + deadline_ns * MODERATED_PERCENT / 100
               : 0;
}
