/* The engine's life: creation, commands, the tick and its status. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine/state.h"
#include "engine/time.h"
#include "signal/memory.h"

#define TICK_NS MS
/* The ends may pack different numbers of samples into a frame. */
#define FRAME_ALLOWANCE_NS MS
/* On top of the channel delay, before a stream counts as lost. Ordinary hosts stall for less. */
#define SILENCE_NS (20 * MS)
/* A GOOSE publisher may have a slow heartbeat. */
#define INPUT_GRACE_NS (5 * SECOND)
enum { COMMAND_CAPACITY = 32, METER_CYCLES = 3 };

void engine_destroy(struct engine *e)
{
    if (!e)
        return;
    for (int id = 0; id < ELEMENT_COUNT; id++)
        if (e->stage[id].element)
            ELEMENTS[id]->destroy(e->stage[id].element);
    for (int end = 0; end < END_COUNT; end++)
        free(e->end[end].stream.slots);
    measurands_release(&e->local);
    free(e->summary.pairs.rows);
    free(e->trace);
    free(e->reporter.queue);
    free(e->commands);
    free(e);
}

static struct condition condition(enum event_kind kind, int subject, enum cause cause)
{
    return (struct condition){
        .kind = kind, .subject = subject, .cause = cause, .paid_until_ns = LONG_AGO};
}

static bool init_ends(struct engine *e)
{
    const struct engine_config *config = &e->config;
    const double cycle = config->sample_rate_hz / config->frequency_hz;
    for (int end = 0; end < END_COUNT; end++) {
        if (!subscription_init(&e->end[end], config, end))
            return false;
        e->stream_state[end] = condition(EVENT_STREAM, end, CAUSE_STARTING);
        e->voltage_state[end] = condition(EVENT_VOLTAGE, end, CAUSE_NONE);
        e->meter[end].length = (int)lrint(METER_CYCLES * cycle);
        meter_restart(&e->meter[end]);
        e->track[end].cursor =
            (struct cursor){.stream = {&e->end[END_LOCAL].stream, &e->end[END_REMOTE].stream},
                            .end_count = end + 1,
                            .delay_ns = config->channel_delay_ns + FRAME_ALLOWANCE_NS};
    }
    e->alignment =
        (struct alignment){.period_ns = 1e9 / config->sample_rate_hz, .cycle = (int)lrint(cycle)};
    alignment_forget(&e->alignment);
    wiring_check_init(&e->wiring_check, e->alignment.cycle, config->rated_current_a);
    e->wiring = condition(EVENT_WIRING, 0, CAUSE_NONE);
    return true;
}

static bool init_elements(struct engine *e)
{
    const struct protection_config *config = &e->config.protection;
    trip_init(&e->trip, config);
    e->swing = condition(EVENT_SWING, 0, CAUSE_NONE);
    if (!measurands_init(&e->local, &config->local) || !summary_init(e) ||
        (e->config.trace_capacity &&
         !(e->trace = queue_create(e->config.trace_capacity, sizeof(struct trace_row)))))
        return false;
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        e->stage[id].block = condition(EVENT_BLOCK, id, CAUSE_STARTING);
        e->stage[id].fallback = condition(EVENT_FALLBACK, id, CAUSE_NONE);
        if (config->enabled[id] && !(e->stage[id].element = ELEMENTS[id]->create(config)))
            return false;
    }
    return true;
}

struct engine *engine_create(const struct engine_config *config)
{
    struct engine *e = memory_claim(sizeof *e);
    if (!e)
        return NULL;
    e->config = *config;
    e->timeout_ns = config->channel_delay_ns + SILENCE_NS;
    e->host_drop_ns = LONG_AGO;
    e->reporter.clocks = &e->clocks;
    for (int id = 0; id < INPUT_COUNT; id++) {
        e->input[id] = (struct input){.config = &e->config.input[id], .cause = CAUSE_STARTING};
        e->input_state[id] = condition(EVENT_INPUT, id, CAUSE_STARTING);
    }
    if ((e->reporter.queue = queue_create(REPORT_CAPACITY, sizeof(struct event))) &&
        (e->commands = queue_create(COMMAND_CAPACITY, sizeof(struct command))) && init_ends(e) &&
        init_elements(e) && publisher_init(&e->publisher, &e->config.publisher))
        return e;
    engine_destroy(e);
    return NULL;
}

static void block_if_off(struct engine *e)
{
    for (enum feed feed = 0; e->config.mod & MOD_OFF && feed <= FEED_INPUTS; feed++)
        decide_block(e, feed, CAUSE_OFF, END_COUNT, NAN, NAN, true);
}

static void start_afresh(struct engine *e)
{
    unsigned poles = e->trip.poles;
    trip_init(&e->trip, &e->config.protection);
    e->trip.poles = poles; /* so that its end is reported */
    for (enum feed feed = 0; feed <= FEED_INPUTS; feed++)
        decide_restart(e, feed);
}

static void obey(struct engine *e, struct command command)
{
    switch (command.kind) {
    case COMMAND_TIME_QUALITY:
        e->publisher.time_quality = (uint8_t)command.value;
        return;
    case COMMAND_RESET:
        start_afresh(e);
        alignment_forget(&e->alignment);
        decide_outputs(e, NAN);
        return;
    case COMMAND_MOD:
        /* What operated under test or blocked must not trip for real once that ends. */
        if (command.value != e->config.mod)
            start_afresh(e);
        e->config.mod = command.value;
        break;
    case COMMAND_SIMULATION:
        e->config.simulation = command.value;
        break;
    }
    report(&e->reporter, (struct event){.kind = EVENT_MOD,
                                        .code = (int)e->config.mod,
                                        .subject = e->config.simulation,
                                        .time_s = NAN});
    intake_follow_mode(e);
    block_if_off(e);
    decide_outputs(e, NAN);
}

static void take_commands(struct engine *e)
{
    struct command command;
    while (queue_drain(e->commands, &command, 1))
        obey(e, command);
}

void engine_start(struct engine *e, struct sender sender, const struct clocks *clocks)
{
    e->clocks = *clocks;
    e->started_ns = clocks->bus_ns;
    for (int end = 0; end < END_COUNT; end++)
        e->track[end].taken_ns = clocks->bus_ns;
    for (int id = 0; id < INPUT_COUNT; id++)
        e->input[id].expires_ns = clocks->bus_ns + INPUT_GRACE_NS;
    e->publisher.sender = sender;
    take_commands(e);
    block_if_off(e);
    decide_outputs(e, NAN);
}

void engine_stand_by(struct engine *e, const struct clocks *clocks)
{
    e->standby = true;
    engine_start(e, (struct sender){0}, clocks);
}

void engine_succeed(struct engine *e, const struct engine *old, const struct clocks *clocks)
{
    const struct stream *was = &old->end[END_LOCAL].stream;
    struct stream *is = &e->end[END_LOCAL].stream;
    if (was->running && is->running)
        is->origin =
            is->newest - llrint(engine_time_s(old, was->newest) * e->config.sample_rate_hz);
    for (int end = 0; end < END_COUNT; end++)
        if (e->end[end].counts.samples && old->end[end].counts.samples > e->end[end].counts.samples)
            e->end[end].counts = old->end[end].counts;
    e->clocks = *clocks;
    e->standby = false;
    e->trips = old->trips;
    /* As with a command, a trip does not pass from one mode into another. */
    if (e->config.mod == old->config.mod)
        e->trip.rose_ns = old->trip.rose_ns;
    else
        trip_init(&e->trip, &e->config.protection);
    e->trip.poles = old->trip.poles;
    publisher_succeed(&e->publisher, &old->publisher);
    decide_outputs(e, NAN);
}

static void flush_conditions(struct engine *e, bool regardless)
{
    for (int end = 0; end < END_COUNT; end++) {
        condition_flush(&e->stream_state[end], &e->reporter, regardless);
        condition_flush(&e->voltage_state[end], &e->reporter, regardless);
    }
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        condition_flush(&e->stage[id].block, &e->reporter, regardless);
        condition_flush(&e->stage[id].fallback, &e->reporter, regardless);
    }
    for (int id = 0; id < INPUT_COUNT; id++)
        condition_flush(&e->input_state[id], &e->reporter, regardless);
    condition_flush(&e->swing, &e->reporter, regardless);
    condition_flush(&e->wiring, &e->reporter, regardless);
}

int64_t engine_tick(struct engine *e, const struct clocks *clocks)
{
    e->clocks = *clocks;
    take_commands(e);
    tracks_advance(e, clocks->bus_ns);
    intake_supervise(e);
    tracks_supervise(e);
    decide_inputs(e);
    decide_timers(e);
    publisher_repeat(&e->publisher, clocks);
    flush_conditions(e, false);
    return least(clocks->now_ns + TICK_NS, e->publisher.due_ns);
}

void engine_stop(struct engine *e, const struct clocks *clocks)
{
    e->clocks = *clocks;
    tracks_advance(e, NEVER);
    summary_finish(e);
    /* An input that ends early must still explain why nothing was decided. */
    e->started_ns = LONG_AGO;
    intake_supervise(e);
    tracks_supervise(e);
    flush_conditions(e, true);

    struct outputs last = {0};
    for (int k = 0; k < OUTPUT_COUNT; k++)
        last.quality[k] = e->outputs.quality[k] | GOOSE_INVALID;
    publisher_update(&e->publisher, &last, clocks);
}

void engine_note_host_drop(struct engine *e, int64_t until_ns)
{
    e->host_drop_ns = until_ns;
}

void engine_status(const struct engine *e, struct engine_status *status)
{
    const struct track *widest = &e->track[e->config.end_count - 1];
    *status = (struct engine_status){.samples_bridged = widest->bridged,
                                     .samples_lost = widest->lost,
                                     .trips = e->trips,
                                     .goose_frames = e->publisher.frames,
                                     .st_num = e->publisher.message.st_num,
                                     .mod = e->config.mod,
                                     .simulation = e->config.simulation};
    for (int end = 0; end < END_COUNT; end++) {
        struct end_status *s = &status->end[end];
        s->cause = e->stream_state[end].cause;
        s->simulated = e->end[end].on_simulated;
        s->counts = e->end[end].counts;
        memcpy(s->current_a, e->meter[end].current_a, sizeof s->current_a);
        memcpy(s->voltage_v, e->meter[end].voltage_v, sizeof s->voltage_v);
    }
    for (int id = 0; id < ELEMENT_COUNT; id++)
        status->block[id] = e->stage[id].block.cause;
    for (int id = 0; id < INPUT_COUNT; id++)
        status->input[id] = e->input[id].cause;
    memcpy(status->output, e->outputs.bits, sizeof status->output);
    memcpy(status->quality, e->outputs.quality, sizeof status->quality);
    memcpy(status->difference_a, e->wiring_check.difference_a, sizeof status->difference_a);
}

bool engine_command(struct engine *e, struct command command)
{
    struct command *place = queue_reserve(e->commands, 0);
    if (!place)
        return false;
    *place = command;
    queue_commit(e->commands);
    return true;
}

size_t engine_events(struct engine *e, struct event *events, size_t limit)
{
    return queue_drain(e->reporter.queue, events, limit);
}

size_t engine_trace(struct engine *e, struct trace_row *rows, size_t limit)
{
    return e->trace ? queue_drain(e->trace, rows, limit) : 0;
}

uint64_t engine_events_lost(const struct engine *e)
{
    return atomic_load_explicit(&e->reporter.lost, memory_order_relaxed);
}

bool engine_is_backed_up(struct engine *e)
{
    return !queue_reserve(e->reporter.queue, REPORT_CAPACITY / 2) ||
           (e->trace && !queue_reserve(e->trace, e->config.trace_capacity / 2));
}
