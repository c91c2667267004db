/*
 * The test set's thread: sends queued frames when they are due, and collects the kernel's time
 * stamps of marked frames and of the GOOSE that comes back.
 */
#pragma once
#include "engine/replay.h"
#include "live/port.h"

struct player;

struct player_status {
    uint64_t sent, errors;
    int last_errno;
    uint64_t late; /* frames that left more than a millisecond after their time */
};

struct sent_mark {
    int64_t due_ns, sent_ns; /* UTC; the kernel's stamp */
};

/*
 * `tap` must be another port on the same interface as `out`, since a socket does not see its own
 * frames. It may be NULL if no frame will be marked. `listener` receives the GOOSE. NULL and errno
 * on failure.
 */
struct player *player_create(struct port *out, struct port *tap, struct port *listener,
                             size_t capacity);
void player_destroy(struct player *player);

/* Takes frames, in order of their UTC times, while there is room. `marks` may be NULL. */
void player_queue(struct player *player, struct frame_batch *batch, const uint8_t *marks);

size_t player_marks(struct player *player, struct sent_mark *marks, size_t limit);
size_t player_stalls(struct player *player, struct sent_mark *marks, size_t limit);
size_t player_goose(struct player *player, struct timed_frame *frames, size_t limit);
struct player_status player_status(const struct player *player);
