/* The offline clock: drives engines from a file's own time stamps, as fast as they will go. */
#pragma once
#include "engine/directory.h"

struct replay;

/* Frames end to end in one buffer, with the size and the time of each. */
struct frame_batch {
    const uint8_t *data;
    const uint32_t *sizes;
    const int64_t *times_ns;
    size_t count;
};

struct timed_frame {
    int64_t time_ns;
    uint32_t size;
    uint8_t data[FRAME_MAX];
};

/* Starts the engines at this UTC time. They stay the caller's, and must outlive the replay. */
struct replay *replay_create(struct engine *const *engines, size_t count, int64_t start_utc_ns,
                             bool keep_goose);
/* From now on the engines hear each other's GOOSE, this much later. False without memory. */
bool replay_connect(struct replay *replay, int64_t delay_ns);
void replay_destroy(struct replay *replay);

/* These two stop early, with the rest left in their arguments, when output must be collected. */
void replay_frames(struct replay *replay, struct frame_batch *batch);

/* A row has each engine's values in turn, as engine_sample() takes them. Returns the rows used. */
size_t replay_samples(struct replay *replay, double sample_rate_hz, int64_t first_index,
                      const float *rows, size_t count);

void replay_finish(struct replay *replay);

/* The GOOSE frames that were published, if they are kept. */
size_t replay_goose(struct replay *replay, struct timed_frame *frames, size_t limit);
struct bus_counts replay_counts(const struct replay *replay);
