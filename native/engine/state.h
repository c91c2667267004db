/* The engine's insides, shared by its stages: intake.c, track.c, decide.c and those after. */
#pragma once
#include "engine/alignment.h"
#include "engine/input.h"
#include "engine/meter.h"
#include "engine/publisher.h"
#include "engine/report.h"
#include "engine/subscription.h"
#include "protection/local/selection.h"
#include "protection/trip.h"

/*
 * An unbroken series of samples for the elements. Track 0 has the local end alone, so that
 * single-ended elements never wait for the remote end. Track 1 has both.
 */
struct track {
    struct cursor cursor;
    bool unbroken; /* `last` was trusted, and the elements have seen it */
    bool waiting;  /* both streams run, and none of their samples pair */
    struct sample last;
    int64_t taken_ns;
    uint64_t bridged, lost;
};

struct stage {
    void *element; /* NULL unless it is enabled */
    struct verdict verdict;
    struct condition block, fallback;
};

/* Both ends' recent past, for the phasors of a `fault` event. */
struct summary {
    struct history pairs;
    int64_t newest, unbroken; /* its newest index, and how many came in a row */
    int64_t local_index;
    bool operated; /* during the disturbance in hand */
};

struct engine {
    struct clocks clocks;
    int64_t timeout_ns; /* of a silent stream */
    int64_t started_ns, host_drop_ns;
    struct subscription end[END_COUNT];
    struct condition stream_state[END_COUNT], voltage_state[END_COUNT];
    struct meter meter[END_COUNT];
    struct track track[END_COUNT];
    struct alignment alignment;
    struct wiring_check wiring_check;
    struct condition wiring;
    struct stage stage[ELEMENT_COUNT];
    struct measurands local;
    struct selection selection;
    struct summary summary;
    struct condition swing;
    struct trip trip;
    bool standby;
    struct queue *trace;
    uint64_t trips;
    struct outputs outputs;
    struct input input[INPUT_COUNT];
    struct condition input_state[INPUT_COUNT];
    struct reporter reporter;
    struct queue *commands;
    struct publisher publisher;
    struct engine_config config;
};

static inline double engine_time_s(const struct engine *e, int64_t index)
{
    const struct stream *local = &e->end[END_LOCAL].stream;
    return (double)(index - local->origin) / e->config.sample_rate_hz;
}

/* intake.c: notices streams and inputs that have gone silent, or that a new mode refuses. */
void intake_supervise(struct engine *engine);
void intake_follow_mode(struct engine *engine);

/* track.c: passes on every instant that is ready by this time. */
void tracks_advance(struct engine *engine, int64_t now_ns);
void tracks_supervise(struct engine *engine);

/* decide.c. `end` is the end at fault, or END_COUNT. A block with `restart` empties the windows. */
void decide_block(struct engine *engine, enum feed feed, enum cause cause, enum end end,
                  double time_s, double figure, bool restart);
void decide_sample(struct engine *engine, enum feed feed, const struct sample *sample,
                   int64_t index, bool measured);
void decide_inputs(struct engine *engine);
void decide_restart(struct engine *engine, enum feed feed);
void decide_timers(struct engine *engine);
void decide_outputs(struct engine *engine, double time_s);

/* summary.c: one `fault` event for each disturbance. */
bool summary_init(struct engine *engine);
void summary_pair(struct engine *engine, const struct sample *sample, int64_t index);
void summary_local(struct engine *engine, int64_t index);
void summary_finish(struct engine *engine);

/* trace.c: rows for the recorder. `reading` is that of the track's last end. */
void trace_reading(struct engine *engine, enum end end, int64_t index,
                   const struct reading *reading);
void trace_state(struct engine *engine, double time_s);
