/* Stage three: the elements decide, the trip logic follows, and the outputs go out. */
#include <math.h>

#include "engine/state.h"

static bool is_on(const struct engine *e, int id, enum feed feed)
{
    return e->stage[id].element && ELEMENTS[id]->feed == feed;
}

static bool may_trip(const struct engine *e)
{
    return !e->standby && !(e->config.mod & (MOD_BLOCKED | MOD_OFF));
}

static unsigned signals(const struct engine *e)
{
    unsigned all = 0;
    for (int id = 0; id < ELEMENT_COUNT; id++)
        all |= e->stage[id].verdict.signals;
    return may_trip(e) ? all : all & ~(unsigned)SIGNAL_PERMIT;
}

static void work_out(const struct engine *e, const struct trip *trip, struct outputs *out)
{
    const unsigned mod = e->config.mod, tripping = trip_elements(trip);
    const uint16_t marks = (mod & MOD_TEST ? GOOSE_TEST : 0) | //
                           (mod & MOD_BLOCKED ? GOOSE_OPERATOR_BLOCKED : 0);
    bool protecting = false;

    /* An output that is up stays valid, or subscribers would ignore the rest of its pulse. */
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        bool working = e->stage[id].element && !e->stage[id].block.cause;
        protecting |= working && !ELEMENTS[id]->only_advises && ELEMENTS[id]->feed != FEED_INPUTS;
        out->bits[OUTPUT_ELEMENT + id] = trip->held[id];
        out->quality[OUTPUT_ELEMENT + id] = marks | (working || trip->held[id] ? 0 : GOOSE_INVALID);
    }
    out->bits[OUTPUT_TRIP] = trip->poles;
    out->quality[OUTPUT_TRIP] = marks | (protecting || trip->poles ? 0 : GOOSE_INVALID);
    out->bits[OUTPUT_SIGNALS] = signals(e);
    out->quality[OUTPUT_SIGNALS] = out->quality[OUTPUT_ELEMENT + ELEMENT_TD32];
    /* Two relays that returned each other's transfer trip would hold it for ever. */
    out->bits[OUTPUT_TRANSFER] = tripping & ~(1u << ELEMENT_DTT) ? trip->poles : 0;
    out->quality[OUTPUT_TRANSFER] = marks | (mod & MOD_OFF ? GOOSE_INVALID : 0);
}

void engine_rehearse(struct engine *e)
{
    struct trip trial = e->trip;
    struct outputs outputs;
    trip_operate(&trial, ELEMENT_87L, PHASES_ABC, e->clocks.bus_ns);
    trip_decide(&trial, true, e->clocks.now_ns);
    work_out(e, &trial, &outputs);
    publisher_rehearse(&e->publisher, &outputs);
}

static struct event with_evidence(const struct engine *e, struct event event)
{
    const struct verdict *verdict = &e->stage[ELEMENT_87L].verdict;
    bool known = verdict->ready && !e->stage[ELEMENT_87L].block.cause;
    for (int c = 0; c < CHANNELS; c++) {
        event.coefficient[c] = known ? verdict->coefficient[c] : NAN;
        event.difference_a[c] = known ? verdict->difference_a[c] : NAN;
    }
    return event;
}

/* The frame leaves first. Only then is anything written for the log. */
static void conclude(struct engine *e, const unsigned fresh[ELEMENT_COUNT], double time_s)
{
    const unsigned before = e->trip.poles;
    e->trip.open = e->local.open;
    trip_decide(&e->trip, may_trip(e), e->clocks.now_ns);
    work_out(e, &e->trip, &e->outputs);
    publisher_update(&e->publisher, &e->outputs, &e->clocks);

    for (int id = 0; id < ELEMENT_COUNT; id++) {
        if (!fresh[id])
            continue;
        e->summary.operated |= !ELEMENTS[id]->only_advises;
        report(&e->reporter,
               with_evidence(e, (struct event){.kind = EVENT_OPERATE,
                                               .subject = id,
                                               .code = (int)e->stage[id].verdict.signals,
                                               .figure = e->stage[id].verdict.zone,
                                               .phases = fresh[id],
                                               .time_s = time_s}));
    }
    if (e->trip.poles & ~before) {
        e->trips += !before;
        measurands_expect_open(&e->local, e->trip.poles);
        report(&e->reporter, with_evidence(e, (struct event){.kind = EVENT_TRIP,
                                                             .phases = e->trip.poles,
                                                             .elements = trip_elements(&e->trip),
                                                             .latency_ns = e->publisher.sent_ns -
                                                                           e->clocks.bus_ns,
                                                             .time_s = time_s}));
    } else if (before && !e->trip.poles) {
        report(&e->reporter, (struct event){.kind = EVENT_TRIP_RESET, .time_s = NAN});
    }
    condition_change(&e->swing, &e->reporter, CAUSE_NONE, !!(signals(e) & SIGNAL_SWING), time_s,
                     NAN);
    if (e->trace)
        trace_state(e, time_s);
}

static double newest_time_s(const struct engine *e)
{
    return engine_time_s(e, e->end[END_LOCAL].stream.newest);
}

void decide_outputs(struct engine *e, double time_s)
{
    /* A trip always has a time, also one that waited in vain for its phase to be named. */
    bool rises = !e->trip.poles && trip_elements(&e->trip);
    conclude(e, (unsigned[ELEMENT_COUNT]){0}, isnan(time_s) && rises ? newest_time_s(e) : time_s);
}

void decide_timers(struct engine *e)
{
    bool dropped = trip_age(&e->trip, e->clocks.bus_ns);
    struct trip trial = e->trip;
    if (dropped || ((e->trip.poles || trip_elements(&e->trip)) &&
                    trip_decide(&trial, may_trip(e), e->clocks.now_ns)))
        decide_outputs(e, NAN);
}

void decide_restart(struct engine *e, enum feed feed)
{
    if (feed == FEED_LOCAL) {
        summary_finish(e);
        measurands_restart(&e->local);
    }
    for (int id = 0; id < ELEMENT_COUNT; id++)
        if (is_on(e, id, feed)) {
            ELEMENTS[id]->restart(e->stage[id].element);
            e->stage[id].verdict.signals = 0;
        }
}

/* True if that is news for the outputs. */
static bool block(struct engine *e, int id, enum cause cause, enum end end, double time_s,
                  double figure)
{
    struct stage *stage = &e->stage[id];
    bool was_working = !stage->block.cause;
    stage->verdict.signals = 0;
    /* The gap that an outage leaves behind is part of that outage. */
    if (was_working || cause != CAUSE_SAMPLES_LOST)
        condition_change(&stage->block, &e->reporter, cause, end, time_s, figure);
    return was_working;
}

void decide_block(struct engine *e, enum feed feed, enum cause cause, enum end end, double time_s,
                  double figure, bool restart)
{
    bool changed = false;
    if (restart)
        decide_restart(e, feed);
    else if (feed == FEED_LOCAL)
        summary_finish(e);
    for (int id = 0; id < ELEMENT_COUNT; id++)
        if (is_on(e, id, feed))
            changed |= block(e, id, cause, end, time_s, figure);
    if (changed)
        decide_outputs(e, time_s);
}

static void pass_on_notices(struct engine *e, struct stage *stage, double time_s)
{
    const struct verdict *verdict = &stage->verdict;
    if (!condition_is(&stage->fallback, CAUSE_NONE, verdict->voltage_use))
        condition_change(&stage->fallback, &e->reporter, CAUSE_NONE, verdict->voltage_use, time_s,
                         NAN);
    if (verdict->restraint)
        report(&e->reporter, (struct event){.kind = EVENT_RESTRAINED,
                                            .code = verdict->restraint,
                                            .phases = verdict->restrained_phases,
                                            .time_s = time_s});
}

static bool is_in_service(const struct engine *e, int id)
{
    const struct stage *differential = &e->stage[ELEMENT_87L];
    return !e->config.protection.as_backup[id] || !differential->element ||
           differential->block.cause;
}

static void step_elements(struct engine *e, enum feed feed, const struct sample *sample,
                          double time_s, bool measured)
{
    struct situation situation = {
        .sample = sample, .local = &e->local, .direction = &e->stage[ELEMENT_TD32].verdict};
    unsigned fresh[ELEMENT_COUNT] = {0};
    bool changed = false;

    for (int id = 0; id < INPUT_COUNT; id++) {
        situation.input[id].valid = !e->input[id].cause;
        situation.input[id].value = e->input[id].value;
    }
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        struct stage *stage = &e->stage[id];
        struct verdict *verdict = &stage->verdict;
        if (!is_on(e, id, feed))
            continue;
        const unsigned signals_before = verdict->signals;
        ELEMENTS[id]->step(stage->element, &situation, verdict);
        pass_on_notices(e, stage, time_s);
        changed |= verdict->signals != signals_before;
        if (verdict->lacks) {
            /* A channel is given time to come up before it is missed. */
            enum cause cause = verdict->lacks == NEED_VOLTAGE ? CAUSE_NO_VOLTAGE : CAUSE_NO_CHANNEL;
            const struct input *channel =
                &e->input[id == ELEMENT_DTT ? INPUT_TRANSFER_TRIP : INPUT_PERMISSIVE];
            bool starting = channel->cause == CAUSE_STARTING ||
                            (stage->block.cause == CAUSE_STARTING && channel->heard &&
                             e->local.age < 4 * e->local.config.cycle);
            const unsigned signals_now = verdict->signals;
            if (cause == CAUSE_NO_VOLTAGE || !starting)
                changed |= block(e, id, cause, END_COUNT, time_s, NAN);
            verdict->signals = signals_now;
            continue;
        }
        /* An interpolated sample keeps the windows whole, but nothing operates on one. */
        if (!verdict->ready || !measured)
            continue;
        if (stage->block.cause) {
            condition_change(&stage->block, &e->reporter, CAUSE_NONE, END_COUNT, time_s, NAN);
            changed = true;
        }
        if (verdict->phases && is_in_service(e, id))
            fresh[id] = trip_operate(&e->trip, id, verdict->phases, e->clocks.bus_ns);
        changed |= fresh[id] != 0;
    }
    if (changed)
        conclude(e, fresh, time_s);
}

void decide_sample(struct engine *e, enum feed feed, const struct sample *sample, int64_t index,
                   bool measured)
{
    const double time_s = engine_time_s(e, index);
    if (feed == FEED_BOTH_ENDS) {
        step_elements(e, feed, sample, time_s, measured);
        summary_pair(e, sample, index);
        return;
    }
    const struct input *breaker = &e->input[INPUT_BREAKER];
    struct despike_row rows[2];
    e->local.breaker_open = !breaker->cause && !breaker->value;
    for (int k = 0, count = measurands_clean(&e->local, &sample->end[END_LOCAL], rows); k < count;
         k++) {
        measurands_update(&e->local, &rows[k]);
        step_elements(e, feed, sample, time_s, measured);
        summary_local(e, index - e->local.despike.holding - (count - 1 - k));
    }
}

void decide_inputs(struct engine *e)
{
    if (e->stage[ELEMENT_DTT].element && !(e->config.mod & MOD_OFF))
        step_elements(e, FEED_INPUTS, NULL, newest_time_s(e), true);
}
