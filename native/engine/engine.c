/* The engine's life: its start, commands, a reload, the tick and its status. */
#include <math.h>
#include <string.h>

#include "engine/source.h"
#include "engine/state.h"

#define TICK_NS MS
/* A GOOSE publisher may have a slow heartbeat. */
#define INPUT_GRACE_NS (5 * SECOND)

static void block_if_off(struct engine *e)
{
    if (e->config.mod & MOD_OFF)
        decide_block_all(e, CAUSE_OFF);
}

static void obey(struct engine *e, struct command command)
{
    switch (command.kind) {
    case COMMAND_TIME_QUALITY:
        e->publisher.time_quality = (uint8_t)command.value;
        return;
    case COMMAND_RESET:
        decide_afresh(e);
        tracks_tell_alignment(e, alignment_forget);
        outputs_update(e, NAN);
        return;
    case COMMAND_RELOAD:
        intake_learn_again(e);
        return;
    case COMMAND_MOD:
        /* What operated under test or blocked must not trip for real once that ends. */
        if (command.value != e->config.mod)
            decide_afresh(e);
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
    outputs_update(e, NAN);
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
    for (int t = 0; t < TRACK_COUNT; t++)
        e->track[t].taken_ns = clocks->bus_ns;
    for (unsigned id = 0; id < e->config.input_count; id++)
        e->input[id].expires_ns = clocks->bus_ns + INPUT_GRACE_NS;
    e->publisher.sender = sender;
    take_commands(e);
    block_if_off(e);
    outputs_update(e, NAN);
}

void engine_stand_by(struct engine *e, const struct clocks *clocks)
{
    e->standby = true;
    engine_start(e, (struct sender){0}, clocks);
}

static void inherit_time_and_counts(struct engine *e, const struct engine *old)
{
    const struct stream *was = &old->stream[LOCAL_STREAM].stream;
    struct stream *is = &e->stream[LOCAL_STREAM].stream;
    if (was->running && is->running) {
        const int64_t shift = is->newest - engine_sample_number(old, was->newest) - is->origin;
        is->origin += shift;
        e->local.number -= shift;
    }
    for (unsigned k = 0; k < e->config.stream_count && k < old->config.stream_count; k++)
        if (e->stream[k].counts.samples &&
            old->stream[k].counts.samples > e->stream[k].counts.samples)
            e->stream[k].counts = old->stream[k].counts;
    e->trips = old->trips;
}

static void inherit_latches(struct engine *e, const struct engine *old)
{
    measurands_inherit(&e->local, &old->local);
    for (unsigned id = 0; id < e->config.element_count; id++)
        for (unsigned was = 0; was < old->config.element_count; was++) {
            struct instance *now = &e->stage[id].element;
            const struct instance *then = &old->stage[was].element;
            if (now->type != then->type || strcmp(now->name, then->name))
                continue;
            if (now->kept && now->kept_size == then->kept_size)
                memcpy(now->kept, then->kept, now->kept_size);
            /* An element that only advised must operate again before it may trip. */
            if (old->trip.tripping >> was & 1 || !(e->trip.tripping >> id & 1))
                trip_inherit(&e->trip, id, &old->trip, was);
        }
    e->trip.rose_ns = old->trip.rose_ns;
}

static bool same_stream(const struct engine *e, const struct engine *old, unsigned k)
{
    const struct text *name = &old->config.stream[k].source.name;
    return k < old->config.stream_count &&
           span_equal(span_of(&e->config.stream[k].source.name), name->data, name->size);
}

static void inherit_alignment(struct engine *e, const struct engine *old)
{
    for (int t = 0; t < TRACK_COUNT && same_stream(e, old, LOCAL_STREAM); t++)
        FOR_EACH_BIT (k, e->track[t].aligned & old->track[t].aligned)
            if (same_stream(e, old, k))
                alignment_inherit(&e->track[t].alignment[k], &old->track[t].alignment[k]);
}

void engine_succeed(struct engine *e, const struct engine *old, const struct clocks *clocks)
{
    e->clocks = *clocks;
    e->standby = false;
    inherit_time_and_counts(e, old);
    inherit_alignment(e, old);
    /* As with a command, only a VT failure passes from one mode into another. */
    if (old->local.latches.potential.condition)
        e->local.latches.potential = old->local.latches.potential;
    if (e->config.mod == old->config.mod && e->config.simulation == old->config.simulation)
        inherit_latches(e, old);
    else if (e->config.mod == old->config.mod)
        e->trip.rose_ns = old->trip.rose_ns;
    e->trip.poles = old->trip.poles;
    publisher_succeed(&e->publisher, &old->publisher);
    outputs_update(e, NAN);
}

static void flush_conditions(struct engine *e, bool regardless)
{
    for (unsigned k = 0; k < e->config.stream_count; k++) {
        condition_flush(&e->stream_state[k], &e->reporter, regardless);
        condition_flush(&e->voltage_state[k], &e->reporter, regardless);
    }
    for (unsigned id = 0; id < e->config.element_count; id++)
        condition_flush(&e->stage[id].block, &e->reporter, regardless);
    for (unsigned k = 0; k < e->routing.watch_count; k++)
        condition_flush(&e->watch[k], &e->reporter, regardless);
    for (unsigned id = 0; id < e->config.input_count; id++)
        condition_flush(&e->input_state[id], &e->reporter, regardless);
    condition_flush(&e->wiring, &e->reporter, regardless);
    condition_flush(&e->frequency, &e->reporter, regardless);
    condition_flush(&e->rotation, &e->reporter, regardless);
}

int64_t engine_tick(struct engine *e, const struct clocks *clocks)
{
    e->clocks = *clocks;
    take_commands(e);
    tracks_advance(e, clocks->bus_ns);
    intake_supervise(e);
    tracks_supervise(e);
    decide_scheme(e);
    outputs_run_timers(e);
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
    publisher_update(&e->publisher, (struct outputs){NO_SIGNALS, outputs_marks(e)}, clocks);
}

void engine_note_host_drop(struct engine *e, int64_t until_ns)
{
    e->host_drop_ns = until_ns;
}

static struct stream_status stream_status(const struct engine *e, unsigned k)
{
    const struct terminal *terminal = k < e->config.terminal_count ? &e->terminal[k] : NULL;
    const struct meter *currents = &e->meter[k], *voltages = currents;
    if (terminal && terminal->second_ct != ANY)
        currents = &e->total[k];
    if (terminal && terminal->vt != ANY)
        voltages = &e->meter[terminal->vt];
    struct stream_status s = {.cause = e->stream_state[k].cause,
                              .simulated = e->stream[k].on_simulated,
                              .counts = e->stream[k].counts};
    memcpy(s.current_a, currents->current_a, sizeof s.current_a);
    memcpy(s.voltage_v, voltages->voltage_v, sizeof s.voltage_v);
    return s;
}

void engine_status(const struct engine *e, struct engine_status *status)
{
    const struct track *widest = &e->track[engine_track_count(e) - 1];
    *status = (struct engine_status){.marks = outputs_marks(e),
                                     .samples_bridged = widest->bridged,
                                     .samples_lost = widest->lost,
                                     .trips = e->trips,
                                     .goose_frames = e->publisher.frames,
                                     .st_num = e->publisher.message.st_num,
                                     .mod = e->config.mod,
                                     .simulation = e->config.simulation};
    for (unsigned k = 0; k < e->config.stream_count; k++)
        status->stream[k] = stream_status(e, k);
    for (unsigned id = 0; id < e->config.element_count; id++)
        status->block[id] = e->stage[id].block.cause;
    for (unsigned id = 0; id < e->config.input_count; id++)
        status->input[id] = e->input[id].cause;
    memcpy(status->word, e->signals.word, e->signals.word_count * sizeof *status->word);
    memcpy(status->value, e->signals.value, e->signals.value_count * sizeof *status->value);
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

uint64_t engine_events_lost(const struct engine *e)
{
    return atomic_load_explicit(&e->reporter.lost, memory_order_relaxed);
}

bool engine_is_backed_up(struct engine *e)
{
    return !queue_reserve(e->reporter.queue, REPORT_CAPACITY / 2) ||
           (e->trace.queue && !queue_reserve(e->trace.queue, e->trace.capacity / 2));
}
