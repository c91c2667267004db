/* Stage four: the trip logic follows the elements, GOOSE goes out, and then the events. */
#include <math.h>
#include <string.h>

#include "engine/state.h"

/* The standard's blocked modes hold back wired outputs only. Plain `blocked` withholds the trip
 * too. */
static bool may_trip(const struct engine *e)
{
    return !e->standby && e->config.mod != MOD_BLOCKED && !(e->config.mod & MOD_OFF);
}

uint16_t outputs_marks(const struct engine *e)
{
    return e->config.mod & MOD_TEST ? GOOSE_TEST : 0;
}

/* An output that is up stays valid, or subscribers would ignore the rest of its pulse. */
static void write_signals(struct engine *e)
{
    const struct trip *trip = &e->trip;
    unsigned working = 0;
    for (unsigned id = 0; id < e->config.element_count; id++) {
        unsigned *word = e->stage[id].element.word;
        const bool blocked = e->stage[id].block.cause;
        word[WORD_OP] = trip->held[id];
        word[WORD_BLOCKED] = blocked;
        word[WORD_VALID] = !blocked || trip->held[id];
        working |= (unsigned)!blocked << id;
    }
    *e->own.trip = trip->poles;
    *e->own.trip_valid = working & e->protecting || trip->poles;
    *e->own.trip_allowed = may_trip(e);
    /* Two relays that returned each other's transfer trip would hold it for ever. */
    *e->own.transfer = trip_elements(trip) & ~e->obeying ? trip->poles : 0;
    *e->own.transfer_valid = !(e->config.mod & MOD_OFF);
}

static struct outputs outputs_of(const struct engine *e)
{
    return (struct outputs){e->signals.word, outputs_marks(e)};
}

void engine_rehearse(struct engine *e)
{
    struct trip trial = e->trip;
    trip_operate(&trial, 0, PHASES_ABC, e->clocks.bus_ns);
    trip_decide(&trial, true, e->clocks.now_ns);
    write_signals(e);
    publisher_rehearse(&e->publisher, outputs_of(e));
}

static void report_with_evidence(struct engine *e, struct event event)
{
    for (unsigned k = 0; k < e->routing.evidence_count; k++) {
        const struct signal *s = &e->signals.signal[e->routing.evidence[k]];
        event.evidence[k] =
            s->mask ? (e->signals.word[s->place] & s->mask) != 0 : e->signals.value[s->place];
    }
    report(&e->reporter, event);
}

void outputs_conclude(struct engine *e, unsigned operated, const unsigned fresh[ELEMENT_MAX],
                      double time_s)
{
    const unsigned before = e->trip.poles;
    e->trip.open = e->local.open;
    e->trip.three_pole = ied_get(e->own.three_pole);
    trip_decide(&e->trip, may_trip(e), e->clocks.now_ns);
    write_signals(e);
    publisher_update(&e->publisher, outputs_of(e), &e->clocks);

    e->summary.operated |= (operated & e->trip.tripping) != 0;
    FOR_EACH_BIT (id, operated & e->naming)
        e->summary.named |= fresh[id];
    FOR_EACH_BIT (id, operated)
        report_with_evidence(e, (struct event){.kind = EVENT_OPERATE,
                                               .subject = (int)id,
                                               .phases = fresh[id],
                                               .time_s = time_s});
    if (e->trip.poles & ~before) {
        e->trips += !before;
        line_state_note_trip(&e->local.latches.line, e->trip.poles, e->local.number);
        report_with_evidence(e,
                             (struct event){.kind = EVENT_TRIP,
                                            .phases = e->trip.poles,
                                            .elements = trip_elements(&e->trip),
                                            .latency_ns = e->publisher.sent_ns - e->clocks.bus_ns,
                                            .time_s = time_s});
    } else if (before && !e->trip.poles) {
        report(&e->reporter,
               (struct event){.kind = EVENT_TRIP_RESET, .time_s = engine_or_newest_s(e, time_s)});
    }
    trace_binary(e, time_s);
}

void outputs_update(struct engine *e, double time_s)
{
    /* A trip always has a time, also one that a timer gives. */
    const bool rises = !e->trip.poles && trip_elements(&e->trip);
    outputs_conclude(e, 0, NULL, isnan(time_s) && rises ? engine_newest_time_s(e) : time_s);
}

void outputs_run_timers(struct engine *e)
{
    const bool dropped = trip_age(&e->trip, e->clocks.bus_ns);
    if (dropped || trip_poles(&e->trip, may_trip(e), e->clocks.now_ns) != e->trip.poles)
        outputs_update(e, NAN);
}

void outputs_notice(struct engine *e, unsigned word, double time_s)
{
    const int bits = (int)e->signals.word[word];
    for (unsigned k = 0; k < e->routing.watch_count; k++) {
        if (e->routing.watch[k].word != word)
            continue;
        const int figure = e->routing.watch[k].figure;
        if (!e->routing.watch[k].is_pulse)
            condition_change(&e->watch[k], &e->reporter, CAUSE_NONE, bits, time_s,
                             figure == ANY ? NAN : e->signals.value[figure]);
        else if (bits)
            report(&e->reporter,
                   (struct event){
                       .kind = EVENT_SIGNAL, .subject = (int)k, .code = bits, .time_s = time_s});
    }
}
