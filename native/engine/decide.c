/* Stage three: the elements decide, the trip logic follows, and the outputs go out. */
#include <math.h>

#include "engine/state.h"

static bool is_on(const struct engine *e, int id, bool two_ended)
{
    return e->stage[id].element && ELEMENTS[id]->two_ended == two_ended;
}

static void publish(struct engine *e)
{
    const unsigned mod = e->config.mod;
    const uint16_t marks = (mod & MOD_TEST ? GOOSE_TEST : 0) | //
                           (mod & MOD_BLOCKED ? GOOSE_OPERATOR_BLOCKED : 0);
    struct outputs *out = &e->outputs;
    bool protecting = false;

    /* An output that is up stays valid, or subscribers would ignore the rest of its pulse. */
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        bool working = e->stage[id].element && !e->stage[id].block.cause;
        protecting |= working;
        out->bits[OUTPUT_ELEMENT + id] = e->trip.held[id];
        out->quality[OUTPUT_ELEMENT + id] =
            marks | (working || e->trip.held[id] ? 0 : GOOSE_INVALID);
    }
    out->bits[OUTPUT_TRIP] = e->trip.poles;
    out->quality[OUTPUT_TRIP] = marks | (protecting || e->trip.poles ? 0 : GOOSE_INVALID);
    publisher_update(&e->publisher, out, &e->clocks);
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
    trip_decide(&e->trip, !(e->config.mod & (MOD_BLOCKED | MOD_OFF)), e->clocks.now_ns);
    publish(e);

    for (int id = 0; id < ELEMENT_COUNT; id++)
        if (fresh[id])
            report(&e->reporter, with_evidence(e, (struct event){.kind = EVENT_OPERATE,
                                                                 .subject = id,
                                                                 .phases = fresh[id],
                                                                 .time_s = time_s}));
    if (e->trip.poles & ~before) {
        e->trips += !before;
        report(&e->reporter, with_evidence(e, (struct event){.kind = EVENT_TRIP,
                                                             .phases = e->trip.poles,
                                                             .elements = trip_elements(&e->trip),
                                                             .latency_ns = e->publisher.sent_ns -
                                                                           e->clocks.bus_ns,
                                                             .time_s = time_s}));
    } else if (before && !e->trip.poles) {
        report(&e->reporter, (struct event){.kind = EVENT_TRIP_RESET, .time_s = NAN});
    }
}

void decide_outputs(struct engine *e, double time_s)
{
    conclude(e, (unsigned[ELEMENT_COUNT]){0}, time_s);
}

void decide_timers(struct engine *e)
{
    if (trip_age(&e->trip, e->clocks.bus_ns) || (e->trip.poles && !trip_elements(&e->trip)))
        decide_outputs(e, NAN);
}

void decide_block(struct engine *e, bool two_ended, enum cause cause, enum end end, double time_s,
                  double figure, bool restart)
{
    bool changed = false;
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        struct stage *stage = &e->stage[id];
        if (!is_on(e, id, two_ended))
            continue;
        if (restart)
            ELEMENTS[id]->restart(stage->element);
        /* The gap that an outage leaves behind is part of that outage. */
        if (cause == CAUSE_SAMPLES_LOST && stage->block.cause)
            continue;
        changed |= !stage->block.cause;
        condition_change(&stage->block, &e->reporter, cause, end, time_s, figure);
    }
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

void decide_sample(struct engine *e, bool two_ended, const struct sample *sample, double time_s,
                   bool measured)
{
    unsigned fresh[ELEMENT_COUNT] = {0};
    bool changed = false;
    for (int id = 0; id < ELEMENT_COUNT; id++) {
        struct stage *stage = &e->stage[id];
        if (!is_on(e, id, two_ended))
            continue;
        ELEMENTS[id]->step(stage->element, sample, &stage->verdict);
        pass_on_notices(e, stage, time_s);
        /* An interpolated sample keeps the windows whole, but nothing operates on one. */
        if (!stage->verdict.ready || !measured)
            continue;
        if (stage->block.cause) {
            condition_change(&stage->block, &e->reporter, CAUSE_NONE, END_COUNT, time_s, NAN);
            changed = true;
        }
        if (stage->verdict.phases)
            fresh[id] = trip_operate(&e->trip, id, stage->verdict.phases, e->clocks.bus_ns);
        changed |= fresh[id] != 0;
    }
    if (changed)
        conclude(e, fresh, time_s);
}
