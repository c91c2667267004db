/* Makes an engine: its streams, terminals, signals and elements. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine/state.h"
#include "signal/memory.h"

/* The streams may pack different numbers of samples into a frame. */
#define FRAME_ALLOWANCE_NS MS
/* On top of the channel delay, before a stream counts as lost. Ordinary hosts stall for less. */
#define SILENCE_NS (20 * MS)
enum { COMMAND_CAPACITY = 32, METER_CYCLES = 3 };

void engine_destroy(struct engine *e)
{
    if (!e)
        return;
    for (unsigned id = 0; id < e->config.element_count; id++)
        instance_release(&e->stage[id].element);
    for (unsigned k = 0; k < e->config.stream_count; k++)
        free(e->stream[k].stream.slots);
    measurands_release(&e->local);
    free(e->summary.pairs.rows);
    free(e->trace.queue);
    free(e->reporter.queue);
    free(e->commands);
    free(e);
}

static struct condition condition(enum event_kind kind, unsigned subject, enum cause cause)
{
    return (struct condition){
        .kind = kind, .subject = (int)subject, .cause = cause, .paid_until_ns = LONG_AGO};
}

static double cycle_of(const struct engine *e)
{
    return e->config.sample_rate_hz / e->config.frequency_hz;
}

static struct meter meter(const struct engine *e)
{
    struct meter m = {.length = (int)lrint(METER_CYCLES * cycle_of(e))};
    meter_restart(&m);
    return m;
}

static bool init_streams(struct engine *e)
{
    for (unsigned k = 0; k < e->config.stream_count; k++) {
        if (!subscription_init(&e->stream[k], &e->config, k))
            return false;
        e->stream_state[k] = condition(EVENT_STREAM, k, CAUSE_STARTING);
        e->voltage_state[k] = condition(EVENT_VOLTAGE, k, CAUSE_NONE);
        e->meter[k] = meter(e);
    }
    return true;
}

static void init_terminals(struct engine *e)
{
    for (unsigned k = 0; k < e->config.terminal_count; k++) {
        terminal_init(&e->terminal[k], k, &e->config.terminal[k], &e->signals);
        e->total[k] = meter(e);
    }
    wiring_check_init(&e->wiring_check, (int)lrint(cycle_of(e)), e->config.rated_current_a);
    e->frequency = condition(EVENT_FREQUENCY, 0, CAUSE_NONE);
    e->rotation = condition(EVENT_ROTATION, 0, CAUSE_NONE);
    e->wiring = condition(EVENT_WIRING, 0, CAUSE_NONE);
}

static void init_alignment(struct alignment *a, const struct engine *e, unsigned k)
{
    static const float LEAST_PU = 0.02f; /* of rated current or voltage, that has an angle */
    static const float LEAST_V = 100;    /* where the rated voltage is not known */
    const struct engine_config *c = &e->config;
    const bool is_whole_line = c->terminal_count == END_COUNT && k == END_REMOTE &&
                               c->terminal[END_LOCAL].second_ct == ANY &&
                               c->terminal[END_REMOTE].second_ct == ANY;
    a->config = (struct alignment_config){
        e->period_ns,
        (int)lrint(cycle_of(e)),
        c->allow_unsynchronised,
        {.least = {LEAST_PU * c->local.rated_a, fmaxf(LEAST_PU * c->local.rated_v, LEAST_V)},
         .has_currents = c->stream[k].currents.at[0] != ANY,
         .carry_one_current = is_whole_line,
         .series_ohm = is_whole_line ? CMPLXF(c->local.z1.r_ohm, c->local.z1.x_ohm) : 0}};
}

static void init_track(struct engine *e, enum track_id id, unsigned terminal_count)
{
    struct track *t = &e->track[id];
    struct cursor *c = &t->cursor;
    t->id = id;
    t->terminal_count = terminal_count;
    t->past.least_a = wild_step_a(&e->config.local);
    t->past.least_v = wild_step_v(&e->config.local);
    c->delay_ns = e->config.channel_delay_ns + FRAME_ALLOWANCE_NS;
    for (unsigned k = 0; k < terminal_count; k++) {
        const struct terminal *terminal = &e->terminal[k];
        c->needed |= 1u << k | (terminal->second_ct == ANY ? 0 : 1u << terminal->second_ct);
        c->wanted |= terminal->vt == ANY ? 0 : 1u << terminal->vt;
    }
    c->wanted &= ~c->needed;

    unsigned vouched =
        1u << LOCAL_STREAM; /* the frames that a needed stream has been aligned for */
    FOR_EACH_BIT (k, c->needed | c->wanted) {
        const unsigned frames = 1u << e->config.stream[k].frames_of;
        c->stream[k] = &e->stream[k].stream;
        t->aligned |= vouched & frames ? 0 : 1u << k;
        vouched |= c->needed >> k & 1 ? frames : 0;
        init_alignment(&t->alignment[k], e, k);
    }
}

static unsigned *binary(struct engine *e, const char *name, const char *parts, enum feed feed)
{
    return signals_add_binary(&e->signals, (struct signal_spec){name, parts, .feed = feed});
}

static float *measurand(struct engine *e, const char *name, const char *parts, const char *unit)
{
    return signals_add_analog(
        &e->signals, (struct signal_spec){name, parts, .unit = unit, .feed = FEED_MEASURANDS});
}

static void init_own_signals(struct engine *e)
{
    e->own.current_a = measurand(e, "local.current_a", "A B C N", "A");
    e->own.voltage_v = signals_add_analog(
        &e->signals, (struct signal_spec){"local.voltage_v", "A B C N", .unit = "V",
                                          .feed = FEED_MEASURANDS, .voltages = 1u << END_LOCAL});
    e->own.frequency_hz = measurand(e, "local.frequency_hz", "", "Hz");
    if (e->config.stream[LOCAL_STREAM].bus_voltage.at[0] != ANY)
        e->own.bus_v = signals_add_analog(&e->signals, (struct signal_spec){"VS", "", .unit = "V"});
    e->own.three_pole = (struct ied_bits){NO_SIGNALS, 0};
    e->own.open = binary(e, "local.open", "A B C", FEED_MEASURANDS);
    e->own.vt_failed = binary(e, "local.vt_failed", "", FEED_MEASURANDS);
    e->own.line = binary(e, "local.line", "live pole_open dead closing", FEED_MEASURANDS);
    e->own.trip = binary(e, "trip", "A B C", FEED_SCHEME);
    e->own.trip_valid = binary(e, "trip.valid", "", FEED_SCHEME);
    e->own.trip_allowed = binary(e, "trip.allowed", "", FEED_SCHEME);
    e->own.transfer = binary(e, "transfer", "A B C", FEED_SCHEME);
    e->own.transfer_valid = binary(e, "transfer.valid", "", FEED_SCHEME);
}

static void init_inputs(struct engine *e)
{
    static const char *const POLES[PHASES] = {"breaker_a", "breaker_b", "breaker_c"};
    for (int p = 0; p < PHASES; p++)
        e->own.breaker_closed[p] = e->own.breaker_valid[p] = (struct ied_bits){NO_SIGNALS, 0};
    for (unsigned id = 0; id < e->config.input_count; id++) {
        const char *given = e->config.input[id].name;
        char name[SIGNAL_NAME_MAX + 1] = "input.";
        struct signal_spec spec = {name, .feed = FEED_SCHEME, .inputs = 1u << id};
        name_append(name, given, strlen(given));
        e->own.input[id] = signals_add_binary(&e->signals, spec);
        const size_t stem = strlen(name);
        name_append(name, ".valid", strlen(".valid"));
        e->own.input_valid[id] = signals_add_binary(&e->signals, spec);
        name[stem] = 0;
        name_append(name, ".poles", strlen(".poles"));
        spec.parts = "A B C";
        e->own.input_poles[id] = signals_add_binary(&e->signals, spec);
        /* The poles' own inputs come later, and so outrank the whole breaker's. */
        for (int p = 0; p < PHASES; p++)
            if (strcmp(given, "breaker_closed") == 0 || strcmp(given, POLES[p]) == 0) {
                e->own.breaker_closed[p] = (struct ied_bits){e->own.input[id], 1};
                e->own.breaker_valid[p] = (struct ied_bits){e->own.input_valid[id], 1};
            }
        e->input[id] = (struct input){.config = &e->config.input[id], .cause = CAUSE_STARTING};
        e->input_state[id] = condition(EVENT_INPUT, id, CAUSE_STARTING);
    }
}

static bool init_elements(struct engine *e, struct refusal *refusal)
{
    const struct engine_config *config = &e->config;
    const struct surroundings around = {config->sample_rate_hz, config->frequency_hz,
                                        config->rated_current_a, &e->signals, &e->local};
    e->trip.config = &config->trip;
    trip_clear(&e->trip);
    for (unsigned id = 0; id < config->element_count; id++) {
        struct stage *stage = &e->stage[id];
        if (!instance_init(&stage->element, &config->elements[id], &around, refusal)) {
            refusal->element = (int)id;
            return false;
        }
        stage->block = condition(EVENT_BLOCK, id, CAUSE_STARTING);
        e->fed[stage->element.feed] |= 1u << id;
        const unsigned feeds = stage->element.reads | 1u << stage->element.feed;
        if (feeds & 1u << FEED_ALL_ENDS)
            e->track[TRACK_ALL_ENDS].elements |= 1u << id;
        else if (feeds != 1u << FEED_SCHEME)
            e->track[TRACK_LOCAL].elements |= 1u << id;
        e->need_whole |= e->track[TRACK_LOCAL].elements & (unsigned)!stage->element.accepts_clipping
                                                              << id;
        e->trip.tripping |= (unsigned)(config->elements[id].role != ROLE_ADVISES) << id;
        e->protecting |= (unsigned)(config->elements[id].role == ROLE_TRIPS) << id;
        if (config->elements[id].three_pole) {
            const struct signal *s = signals_find(&e->signals, config->elements[id].three_pole);
            e->own.three_pole = (struct ied_bits){&e->signals.word[s->place], s->mask};
        }
        e->naming |= (unsigned)config->elements[id].names_fault << id;
        e->obeying |= (unsigned)(config->elements[id].role == ROLE_OBEYS) << id;
    }
    return true;
}

static bool init(struct engine *e, struct refusal *refusal)
{
    e->period_ns = 1e9 / e->config.sample_rate_hz;
    e->timeout_ns = e->config.channel_delay_ns + SILENCE_NS;
    e->host_drop_ns = LONG_AGO;
    e->reporter.clocks = &e->clocks;
    init_terminals(e);
    init_track(e, TRACK_LOCAL, 1);
    init_track(e, TRACK_ALL_ENDS, e->config.terminal_count);
    init_own_signals(e);
    init_inputs(e);
    return (e->reporter.queue = queue_create(REPORT_CAPACITY, sizeof(struct event))) &&
           (e->commands = queue_create(COMMAND_CAPACITY, sizeof(struct command))) &&
           init_streams(e) && measurands_init(&e->local, &e->config.local) && summary_init(e) &&
           init_elements(e, refusal);
}

struct engine *engine_create(const struct engine_config *config, struct refusal *refusal)
{
    struct engine *e = memory_claim(sizeof *e);
    *refusal = (struct refusal){0};
    if (e) {
        e->config = *config;
        if (init(e, refusal))
            return e;
    }
    if (!refusal->kind)
        *refusal = (struct refusal){.kind = REFUSAL_MEMORY, .element = ANY};
    engine_destroy(e);
    return NULL;
}

const struct signals *engine_signals(const struct engine *e)
{
    return &e->signals;
}

bool engine_route(struct engine *e, const struct routing *routing)
{
    e->routing = *routing;
    for (unsigned k = 0; k < routing->watch_count; k++)
        e->watch[k] = condition(EVENT_SIGNAL, k, CAUSE_NONE);
    return trace_init(e, routing) && publisher_init(&e->publisher, &e->routing.publisher);
}
