/*
 * One relay. It does no I/O: frames or samples and the time go in, frames and events come out.
 * One thread drives it; another may call engine_command(), engine_events() and engine_trace().
 */
#pragma once
#include "engine/clocks.h"
#include "engine/status.h"
#include "engine/trace.h"

struct engine;

/* Takes a GOOSE frame the moment that it is decided, and returns the time after sending it. */
struct sender {
    int64_t (*send)(void *context, struct span frame);
    void *context;
};

enum command_kind {
    COMMAND_MOD,
    COMMAND_SIMULATION,
    COMMAND_TIME_QUALITY,
    COMMAND_RESET,
    COMMAND_RELOAD /* of settings that have not changed */
};

struct command {
    enum command_kind kind;
    unsigned value;
};

/* NULL, with the reason in `refusal`. */
struct engine *engine_create(const struct engine_config *config, struct refusal *refusal);
void engine_destroy(struct engine *engine);

/* Only the names and places of the table may be read while another thread drives the engine. */
const struct signals *engine_signals(const struct engine *engine);

/* Once, before the start. False without memory, or if the data set does not fit in a frame. */
bool engine_route(struct engine *engine, const struct routing *routing);

/* Publishes the first state. Call it before any frame, sample or tick. */
void engine_start(struct engine *engine, struct sender sender, const struct clocks *clocks);

/*
 * New settings take over with no blind moment. Their engine first listens in standby, where it
 * sends nothing and cannot trip. It then succeeds the old one, and takes over its outputs, counts,
 * latches and timers.
 */
void engine_stand_by(struct engine *engine, const struct clocks *clocks);
void engine_succeed(struct engine *engine, const struct engine *old, const struct clocks *clocks);

/* Decides on the samples in hand, then publishes a last state: no trip, and invalid. */
void engine_stop(struct engine *engine, const struct clocks *clocks);

/*
 * One instant of a record: three currents into the line and three voltages for each stream, then
 * each input as 0 or 1, plus twice its poles; and then any bus voltage. What is missing is NaN.
 */
size_t engine_sample_width(const struct engine *engine);
void engine_sample(struct engine *engine, int64_t index, const float *values,
                   const struct clocks *clocks);

/* Supervision, timers and retransmission. Returns the `now_ns` at which it is next due. */
int64_t engine_tick(struct engine *engine, const struct clocks *clocks);

/* Goes through the making of a trip frame with no effect, to keep it in the caches. */
void engine_rehearse(struct engine *engine);

/* This host dropped frames up to this time, so silence until then is not the publisher's. */
void engine_note_host_drop(struct engine *engine, int64_t until_ns);

void engine_status(const struct engine *engine, struct engine_status *status);
void engine_scope(const struct engine *engine, struct scope *scope);

/* Takes effect at the next tick. False if too many are waiting. */
bool engine_command(struct engine *engine, struct command command);

size_t engine_events(struct engine *engine, struct event *events, size_t limit);
size_t engine_trace_row_size(const struct engine *engine);
size_t engine_trace(struct engine *engine, void *rows, size_t limit);
uint64_t engine_events_lost(const struct engine *engine);

/* True once the caller should collect events before it feeds more. */
bool engine_is_backed_up(struct engine *engine);
