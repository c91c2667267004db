/* The engine's insides, shared by its stages: intake.c, track.c, decide.c and outputs.c. */
#pragma once
#include "engine/alignment.h"
#include "engine/bridge.h"
#include "engine/input.h"
#include "engine/meter.h"
#include "engine/publisher.h"
#include "engine/report.h"
#include "engine/subscription.h"
#include "engine/wiring.h"
#include "protection/instance.h"
#include "protection/selection.h"
#include "protection/trip.h"
#include "signal/bits.h"

enum { LOCAL_STREAM = 0 };

/* The local terminal has a track of its own, so that its elements never wait for a remote one. */
enum track_id { TRACK_LOCAL, TRACK_ALL_ENDS, TRACK_COUNT };

/* An unbroken series of instants for the elements. */
struct track {
    enum track_id id;
    unsigned terminal_count;
    unsigned aligned; /* the streams that have to be shown to be in step with the first */
    bool unbroken;    /* the last instant was trusted, and the elements have seen it */
    bool waiting;     /* its streams run, and none of their samples pair */
    int64_t taken_ns;
    uint64_t bridged, lost;
    unsigned elements; /* those that are blocked with it, also in the scheme logic */
    bool flowing;      /* the elements were last given a sample, and not a block */
    struct cursor cursor;
    struct bridge_past past;
    struct alignment alignment[STREAM_MAX];
};

/* Why samples cannot be trusted. */
struct doubt {
    enum cause cause;
    int stream; /* the one at fault, or ANY */
    double figure;
};

struct stage {
    struct instance element;
    struct condition block;
};

/* Both ends' recent past, for the phasors of a `fault` event. */
struct summary {
    struct history pairs;
    int64_t newest, unbroken; /* its newest index, and how many came in a row */
    int64_t local_index;
    /* During the disturbance in hand: */
    bool operated;
    unsigned named; /* the phases on which an element that names them has operated */
    /* A fault on which nothing has yet operated, kept for a delayed element while it flows. */
    struct event waiting;
    float waiting_a; /* its largest current; 0 where none waits */
};

struct trace {
    struct queue *queue; /* NULL where nothing is traced */
    size_t capacity, row_size;
    bool with_bridged;
    unsigned count[TRACK_COUNT];
    uint16_t place[TRACK_COUNT][VALUE_MAX];
};

/* Where the engine's own signals are in the table. */
struct own_signals {
    unsigned *trip, *trip_valid, *trip_allowed, *transfer, *transfer_valid;
    unsigned *open, *vt_failed, *line;
    float *current_a, *voltage_v, *frequency_hz;
    unsigned *input[INPUT_MAX], *input_valid[INPUT_MAX], *input_poles[INPUT_MAX];
    struct ied_bits breaker_closed[PHASES], breaker_valid[PHASES], three_pole;
    float *bus_v; /* NULL where it is not measured */
};

struct engine {
    struct clocks clocks;
    double period_ns;
    int64_t timeout_ns; /* of a silent stream */
    int64_t started_ns, host_drop_ns;
    bool standby;
    unsigned with_voltage;    /* the terminals that have it in the instant in hand */
    unsigned fed[FEED_COUNT]; /* the elements of each feed */
    unsigned need_whole;      /* the local track's that take no clipped samples */
    unsigned obeying;         /* those whose role is ROLE_OBEYS */
    unsigned protecting;      /* and ROLE_TRIPS */
    unsigned naming;          /* those whose phases are the faulted ones */
    uint64_t trips;
    struct reporter reporter;
    struct queue *commands;
    struct own_signals own;
    struct terminal terminal[TERMINAL_MAX];
    struct measurands local;
    struct selection selection;
    struct summary summary;
    struct trip trip;
    struct track track[TRACK_COUNT];
    struct subscription stream[STREAM_MAX];
    struct condition stream_state[STREAM_MAX], voltage_state[STREAM_MAX];
    struct meter meter[STREAM_MAX], total[TERMINAL_MAX]; /* the second is for two CTs together */
    struct wiring_check wiring_check;
    struct condition wiring, frequency, rotation;
    struct stage stage[ELEMENT_MAX];
    unsigned seen[WORD_MAX]; /* the elements' own words, as they were last acted on */
    struct condition watch[WATCH_MAX];
    struct input input[INPUT_MAX];
    struct condition input_state[INPUT_MAX];
    struct trace trace;
    struct publisher publisher;
    struct routing routing;
    struct engine_config config;
    struct signals signals;
};

/* Counted from time 0. */
static inline int64_t engine_sample_number(const struct engine *e, int64_t index)
{
    return index - e->stream[LOCAL_STREAM].stream.origin;
}

static inline double engine_time_s(const struct engine *e, int64_t index)
{
    return (double)engine_sample_number(e, index) / e->config.sample_rate_hz;
}

/* While the stream is lost, time goes on by the clock. */
static inline double engine_newest_time_s(const struct engine *e)
{
    const struct subscription *local = &e->stream[LOCAL_STREAM];
    const int64_t silent_ns =
        local->counts.samples ? e->clocks.bus_ns - local->stream.newest_ns : 0;
    return engine_time_s(e, local->stream.newest) +
           (silent_ns > e->timeout_ns ? (double)silent_ns / SECOND : 0);
}

/* For what a timer or a silence causes. It has no time only before the first sample. */
static inline double engine_or_newest_s(const struct engine *e, double time_s)
{
    const bool has_begun = e->stream[LOCAL_STREAM].counts.samples;
    return isnan(time_s) && has_begun ? engine_newest_time_s(e) : time_s;
}

static inline unsigned engine_track_count(const struct engine *e)
{
    return e->config.terminal_count > 1 ? TRACK_COUNT : 1;
}

/* intake.c. Each takes what the engine subscribes to. The first is true at a disturbance's start.
 */
bool intake_sv(struct engine *engine, const struct envelope *envelope,
               const struct sv_message *message, const struct clocks *clocks);
void intake_goose(struct engine *engine, const struct envelope *envelope,
                  const struct goose_message *message, const struct clocks *clocks);
/* Notices streams and inputs that have gone silent, or that a new mode refuses. */
void intake_supervise(struct engine *engine);
void intake_follow_mode(struct engine *engine);
/* Takes the next confRev and data set of each GOOSE input for the right ones. */
void intake_learn_again(struct engine *engine);

/* track.c: passes on every instant that is ready by this time. */
void tracks_advance(struct engine *engine, int64_t now_ns);
void tracks_supervise(struct engine *engine);
void tracks_tell_alignment(struct engine *engine, void (*tell)(struct alignment *));

/* decide.c. A block with `restart` empties the windows. */
void decide_block(struct engine *engine, enum track_id track, struct doubt doubt, double time_s,
                  bool restart);
void decide_block_all(struct engine *engine, enum cause cause);
/* The next local sample is clipped. It blocks the elements that cannot work with that. */
void decide_clipped(struct engine *engine, struct doubt doubt, double time_s);
void decide_sample(struct engine *engine, enum track_id track, int64_t index, bool measured);
void decide_scheme(struct engine *engine);
/* Clears the latches and timers that this stream's samples have set. */
void decide_forget(struct engine *engine, unsigned stream);
/* Clears them all, empties every window and drops the trip. */
void decide_afresh(struct engine *engine);

/* outputs.c. `fresh` has, for each element in `operated`, the phases on which it is new. */
void outputs_conclude(struct engine *engine, unsigned operated, const unsigned fresh[ELEMENT_MAX],
                      double time_s);
void outputs_update(struct engine *engine, double time_s);
void outputs_run_timers(struct engine *engine);
void outputs_notice(struct engine *engine, unsigned word, double time_s);
uint16_t outputs_marks(const struct engine *engine);

/* summary.c: one `fault` event for each disturbance. */
bool summary_init(struct engine *engine);
void summary_pair(struct engine *engine, int64_t index);
void summary_local(struct engine *engine, int64_t index);
void summary_finish(struct engine *engine);

/* trace.c: rows for the recorder. */
bool trace_init(struct engine *engine, const struct routing *routing);
void trace_sample(struct engine *engine, enum trace_kind kind, int64_t index);
void trace_binary(struct engine *engine, double time_s);
