/*
 * Hands out instants in order, each once it has arrived from every end that is wanted. It waits
 * only at a gap, for samples that may still come.
 */
#pragma once
#include "engine/stream.h"

enum { BRIDGE_MAX = 2 }; /* the longest gap that may be interpolated */

struct cursor {
    const struct stream *stream[END_COUNT];
    int end_count;
    int64_t delay_ns;
    bool running, fresh;
    int64_t taken_ns;          /* the latest arrival among what was handed out */
    int64_t next;              /* the index that is due */
    int64_t nearest, furthest; /* complete instants from `next` on; none if nearest > furthest */
};

struct instant {
    int64_t index;
    int64_t missing; /* instants given up just before this one; -1 if none came before it */
    const struct slot *slot[END_COUNT];
};

/* Forgets its place, for when a stream starts a new run. */
void cursor_restart(struct cursor *cursor);

/* A sample with this index was filed. */
void cursor_offer(struct cursor *cursor, int64_t index);

bool cursor_take(struct cursor *cursor, int64_t now_ns, struct instant *instant);
