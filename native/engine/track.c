/* Stage two: filed samples become unbroken series that the elements can trust, or a block. */
#include <math.h>

#include "engine/state.h"
#include "engine/time.h"

static const struct doubt NO_DOUBT = {CAUSE_NONE, ANY, NAN};

static bool counts_wrongly(const struct slot *slot)
{
    return slot->cause == CAUSE_RATE || slot->cause == CAUSE_COUNTER_RANGE;
}

static bool is_broken(const struct instant *instant)
{
    return instant->missing < 0 || instant->missing > BRIDGE_MAX;
}

/* Whether stream k's sample belongs to the same instant as the local one. */
static struct doubt doubt_about_pairing(struct engine *e, struct track *t,
                                        const struct instant *instant, unsigned k)
{
    const struct slot *l = instant->slot[LOCAL_STREAM], *r = instant->slot[k];
    struct alignment *alignment = &t->alignment[k];
    /* Between two ends, there is no telling which is wrong. */
    const int blamed =
        e->config.stream_count == END_COUNT && t->id == TRACK_ALL_ENDS ? ANY : (int)k;
    if (counts_wrongly(l) || counts_wrongly(r)) {
        alignment_doubt_rate(alignment);
        return NO_DOUBT;
    }
    if (is_broken(instant) || l->cause == CAUSE_CONFLICT || r->cause == CAUSE_CONFLICT)
        alignment_break(alignment);
    const enum cause cause = alignment_check(alignment, instant, k);
    if (cause == CAUSE_NO_COMMON_CLOCK)
        return (struct doubt){cause, blamed, l->smp_synch << 8 | r->smp_synch};
    if (cause == CAUSE_SAMPLES_LOST)
        return (struct doubt){cause, ANY, NAN};
    return cause ? (struct doubt){cause, blamed, alignment->shift_ns} : NO_DOUBT;
}

static struct doubt doubt_about_origin(const struct engine *e, const struct slot *slot, unsigned k)
{
    if (slot->marked_test && !(e->config.mod & MOD_TEST))
        return (struct doubt){CAUSE_TEST, (int)k, NAN};
    if (slot->simulated && !e->config.simulation)
        return (struct doubt){CAUSE_SIMULATED, (int)k, NAN};
    return NO_DOUBT;
}

static struct doubt doubt_about_sample(const struct engine *e, const struct slot *slot, unsigned k)
{
    return slot->cause ? (struct doubt){slot->cause, (int)k, e->stream[k].figure}
                       : doubt_about_origin(e, slot, k);
}

/* Trouble with a sample outranks trouble with pairing, and an earlier stream a later one. */
static struct doubt gather_currents(struct engine *e, struct track *t,
                                    const struct instant *instant,
                                    const struct reading *readings[STREAM_MAX],
                                    struct doubt *clipping)
{
    struct doubt doubt = NO_DOUBT;
    FOR_EACH_BIT (k, t->cursor.needed) {
        readings[k] = &instant->slot[k]->reading;
        /* Some of the local end's own elements can work with a clipped sample. */
        const bool is_usable = t->id == TRACK_LOCAL && instant->slot[k]->is_clipped;
        if (is_usable)
            *clipping = doubt_about_sample(e, instant->slot[k], k);
        if (!doubt.cause)
            doubt = (is_usable ? doubt_about_origin : doubt_about_sample)(e, instant->slot[k], k);
    }
    FOR_EACH_BIT (k, t->cursor.needed & t->aligned) {
        const struct doubt pairing = doubt_about_pairing(e, t, instant, k);
        if (!doubt.cause)
            doubt = pairing;
    }
    return e->config.mod & MOD_OFF ? (struct doubt){CAUSE_OFF, ANY, NAN} : doubt;
}

static struct doubt doubt_about_absence(const struct engine *e, unsigned k)
{
    const struct stream *local = &e->stream[LOCAL_STREAM].stream, *s = &e->stream[k].stream;
    const int64_t now_ns = e->clocks.bus_ns;
    const double behind_ns =
        s->running
            ? (double)(stream_expected(local, now_ns) - stream_expected(s, now_ns)) * e->period_ns
            : 0;
    if (fabs(behind_ns) > (double)e->config.channel_delay_ns)
        return (struct doubt){CAUSE_CHANNEL_DELAY, (int)k, behind_ns};
    /* A stream that is silent has its own event. */
    return now_ns - s->heard_ns > e->config.channel_delay_ns
               ? NO_DOUBT
               : (struct doubt){CAUSE_SAMPLES_LOST, (int)k, NAN};
}

/* A stream of voltages alone blocks nothing by itself: its terminal just has no voltage. */
static void gather_voltages(struct engine *e, struct track *t, const struct instant *instant,
                            const struct reading *readings[STREAM_MAX])
{
    FOR_EACH_BIT (k, t->cursor.wanted) {
        const struct slot *slot = instant->slot[k];
        struct doubt doubt = NO_DOUBT;
        if (!slot) {
            alignment_break(&t->alignment[k]);
            doubt = doubt_about_absence(e, k);
        } else if (t->aligned >> k & 1) {
            doubt = doubt_about_pairing(e, t, instant, k);
        }
        const bool usable = slot && !doubt.cause && !doubt_about_sample(e, slot, k).cause;
        readings[k] = usable ? &slot->reading : NULL;
        if (t->id == TRACK_LOCAL || (int)k != e->terminal[END_LOCAL].vt) {
            e->stream[k].voltage_cause = doubt.cause;
            e->stream[k].voltage_figure = doubt.figure;
        }
    }
}

static void write_terminals(struct engine *e, const struct track *t,
                            const struct reading *const readings[STREAM_MAX])
{
    if (e->own.bus_v)
        *e->own.bus_v = readings[LOCAL_STREAM]->bus_v;
    for (unsigned k = 0; k < t->terminal_count; k++)
        e->with_voltage = (e->with_voltage & ~(1u << k)) |
                          (unsigned)terminal_write(&e->terminal[k], k, readings) << k;
}

static void trace(struct engine *e, const struct track *t, int64_t index)
{
    if (e->trace.queue)
        trace_sample(e, t->id == TRACK_LOCAL ? TRACE_LOCAL : TRACE_ALL_ENDS, index);
}

static void bridge(struct engine *e, struct track *t, const struct instant *instant,
                   const struct reading *const to[STREAM_MAX])
{
    const unsigned streams = t->cursor.needed | t->cursor.wanted;
    const enum bridge_kind kind = bridge_choose(&t->past, streams, to, instant->missing);
    for (int64_t n = 1; n <= instant->missing; n++) {
        const int64_t index = instant->index - instant->missing - 1 + n;
        struct reading between[STREAM_MAX];
        const struct reading *readings[STREAM_MAX];
        FOR_EACH_BIT (k, streams) {
            between[k] = bridge_reading(&t->past, kind, k, to[k], n, instant->missing);
            readings[k] = &between[k];
        }
        t->bridged++;
        write_terminals(e, t, readings);
        decide_sample(e, t->id, index, false);
        if (e->trace.with_bridged)
            trace(e, t, index);
    }
}

static void check_wiring(struct engine *e, double time_s, bool trusted)
{
    if (wiring_check_add(&e->wiring_check, &e->terminal[END_LOCAL], &e->terminal[END_REMOTE],
                         trusted))
        condition_change(&e->wiring, &e->reporter, CAUSE_NONE, e->wiring_check.wiring, time_s, NAN);
}

static void restart_comparing(struct engine *e, const struct track *t)
{
    if (t->id == TRACK_ALL_ENDS)
        wiring_check_restart(&e->wiring_check);
}

static void meter_totals(struct engine *e, const struct track *t)
{
    for (unsigned k = t->id == TRACK_LOCAL ? END_LOCAL : END_REMOTE; k < t->terminal_count; k++) {
        const float *total = e->terminal[k].current_a;
        if (e->terminal[k].second_ct != ANY)
            meter_add(&e->total[k], &(struct reading){.current_a = {total[0], total[1], total[2]}});
    }
}

static void pass_on(struct engine *e, struct track *t, const struct instant *instant)
{
    const bool broken = is_broken(instant);
    const double time_s = engine_time_s(e, instant->index);
    const struct reading *readings[STREAM_MAX];
    struct doubt clipping = NO_DOUBT;
    const struct doubt doubt = gather_currents(e, t, instant, readings, &clipping);
    gather_voltages(e, t, instant, readings);

    if (broken) {
        t->lost += (uint64_t)most(instant->missing, 0);
        restart_comparing(e, t);
    }
    if (doubt.cause) {
        decide_block(e, t->id, doubt, time_s, true);
    } else if (t->unbroken && broken) {
        const struct doubt gap = {t->taken_ns <= e->host_drop_ns ? CAUSE_HOST_DROP
                                                                 : CAUSE_SAMPLES_LOST,
                                  ANY, instant->missing > 0 ? (double)instant->missing : NAN};
        decide_block(e, t->id, gap, time_s, true);
    } else if (t->unbroken && instant->missing) {
        bridge(e, t, instant, readings);
    }
    write_terminals(e, t, readings);
    if (clipping.cause && !doubt.cause)
        decide_clipped(e, clipping, time_s);
    if (!doubt.cause)
        decide_sample(e, t->id, instant->index, true);

    if (!doubt.cause || doubt.cause == CAUSE_OFF)
        trace(e, t, instant->index);
    /* With a third end, two ends need not carry the same current. */
    if (t->terminal_count == END_COUNT)
        check_wiring(e, time_s, !doubt.cause);
    meter_totals(e, t);
    bridge_remember(&t->past, t->cursor.needed | t->cursor.wanted, readings,
                    t->unbroken && !broken);
    t->unbroken = !doubt.cause;
    t->waiting = false;
    t->taken_ns = e->clocks.bus_ns;
}

void tracks_advance(struct engine *e, int64_t now_ns)
{
    struct instant instant;
    /* Elements that see both ends are the fastest, so their track goes first. */
    for (unsigned t = engine_track_count(e); t--;)
        while (cursor_take(&e->track[t].cursor, now_ns, &instant))
            pass_on(e, &e->track[t], &instant);
}

void tracks_tell_alignment(struct engine *e, void (*tell)(struct alignment *))
{
    for (int t = 0; t < TRACK_COUNT; t++)
        FOR_EACH_BIT (k, e->track[t].aligned)
            tell(&e->track[t].alignment[k]);
}

/* Why a track has had nothing for too long; CAUSE_NONE if it is too soon to tell. */
static struct doubt doubt_about_silence(const struct engine *e, const struct track *t)
{
    const int64_t now_ns = e->clocks.bus_ns;
    const int64_t local_index = stream_expected(&e->stream[LOCAL_STREAM].stream, now_ns);
    FOR_EACH_BIT (k, t->cursor.needed)
        if (e->stream_state[k].cause > CAUSE_STARTING)
            return (struct doubt){e->stream_state[k].cause, (int)k, e->stream_state[k].figure};

    struct doubt doubt = NO_DOUBT;
    FOR_EACH_BIT (k, t->cursor.needed) {
        const struct stream *s = &e->stream[k].stream;
        if (now_ns - s->heard_ns > 2 * MS)
            return NO_DOUBT;
        const double behind_ns = (double)(local_index - stream_expected(s, now_ns)) * e->period_ns;
        if (k != LOCAL_STREAM && !(fabs(behind_ns) < fabs(doubt.figure)))
            doubt = (struct doubt){CAUSE_CHANNEL_DELAY, ANY, behind_ns};
    }
    return doubt;
}

void tracks_supervise(struct engine *e)
{
    for (unsigned id = 0; id < engine_track_count(e); id++) {
        struct track *t = &e->track[id];
        if (e->clocks.bus_ns - most(t->taken_ns, e->host_drop_ns) <= e->timeout_ns)
            continue;
        struct doubt doubt = doubt_about_silence(e, t);
        /* A stream that has just come back gets the whole timeout to find its partner. */
        if (doubt.cause == CAUSE_CHANNEL_DELAY && !t->waiting) {
            t->waiting = true;
            t->taken_ns = e->clocks.bus_ns;
            continue;
        }
        t->waiting = doubt.cause == CAUSE_CHANNEL_DELAY || (t->waiting && !doubt.cause);
        for (unsigned k = id; k < t->terminal_count; k++)
            meter_restart(&e->total[k]);
        if (!doubt.cause || e->config.mod & MOD_OFF)
            continue;
        /* If the counter resumes where it stopped, the windows are still good. */
        decide_block(e, t->id, doubt, NAN, false);
        restart_comparing(e, t);
    }
}
