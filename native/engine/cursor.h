/*
 * Hands out instants in order, each once it has arrived from every stream that is needed. It waits
 * only for samples that may still come.
 */
#pragma once
#include "engine/stream.h"

enum { BRIDGE_MAX = 2 }; /* the longest gap that may be interpolated */

struct cursor {
    unsigned needed; /* a set of streams, always with the first */
    unsigned wanted; /* more, which it goes on without if they are late or gone */
    int64_t delay_ns;
    bool running, fresh;
    int64_t taken_ns;          /* the latest arrival among what was handed out */
    int64_t next;              /* the index that is due */
    int64_t nearest, furthest; /* complete instants from `next` on; none if nearest > furthest */
    const struct stream *stream[STREAM_MAX];
};

struct instant {
    int64_t index;
    int64_t missing; /* instants given up just before this one; -1 if none came before it */
    const struct slot *slot[STREAM_MAX]; /* by stream; NULL for a wanted one that is not there */
};

/* Forgets its place, for when a stream starts a new run. */
void cursor_restart(struct cursor *cursor);

/* A sample with this index was filed. */
void cursor_offer(struct cursor *cursor, int64_t index);

bool cursor_take(struct cursor *cursor, int64_t now_ns, struct instant *instant);
