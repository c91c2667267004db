/* Stage two: filed samples become unbroken series that the elements can trust, or a block. */
#include <math.h>

#include "engine/state.h"
#include "engine/time.h"

/* Global time is one clock whoever serves it. A local clock must be the same one. */
static bool share_a_clock(const struct engine *e, const struct instant *instant)
{
    enum { UNSYNCHRONISED = 0, GLOBAL = 2 };
    const struct slot *l = instant->slot[END_LOCAL], *r = instant->slot[END_REMOTE];
    if (l->smp_synch != r->smp_synch)
        return false;
    if (l->smp_synch == UNSYNCHRONISED)
        return e->config.allow_unsynchronised;
    return l->smp_synch == GLOBAL || !l->grandmaster || !r->grandmaster ||
           l->grandmaster == r->grandmaster;
}

static bool counts_wrongly(const struct slot *slot)
{
    return slot->cause == CAUSE_RATE || slot->cause == CAUSE_COUNTER_RANGE;
}

static enum feed feed_of(const struct track *t)
{
    return t->cursor.end_count == END_COUNT ? FEED_BOTH_ENDS : FEED_LOCAL;
}

struct doubt {
    enum cause cause;
    enum end end;
    double figure;
};

static struct doubt doubt_about_pairing(struct engine *e, const struct instant *instant,
                                        bool broken)
{
    const struct slot *l = instant->slot[END_LOCAL], *r = instant->slot[END_REMOTE];
    if (e->config.one_stream)
        return (struct doubt){0};
    if (counts_wrongly(l) || counts_wrongly(r)) {
        alignment_forget(&e->alignment);
        return (struct doubt){0};
    }
    if (!share_a_clock(e, instant)) {
        alignment_forget(&e->alignment); /* a clock that locks again may rightly jump */
        return (struct doubt){CAUSE_NO_COMMON_CLOCK, END_COUNT, l->smp_synch << 8 | r->smp_synch};
    }
    if (broken || l->cause == CAUSE_CONFLICT || r->cause == CAUSE_CONFLICT)
        alignment_break(&e->alignment);
    if (alignment_check(&e->alignment, instant))
        return (struct doubt){0};
    /* Until a whole cycle has shown a jump, this may be plain loss and some jitter. */
    enum cause cause = e->alignment.state == JUMPED ? CAUSE_COUNTER_JUMP : CAUSE_SAMPLES_LOST;
    return (struct doubt){cause, END_COUNT,
                          cause == CAUSE_COUNTER_JUMP ? e->alignment.shift_ns : NAN};
}

static void compare_ends(struct engine *e, const struct sample *sample, double time_s, bool trusted)
{
    if (!wiring_check_add(&e->wiring_check, sample, trusted))
        return;
    alignment_cycle(&e->alignment, &e->wiring_check);
    condition_change(&e->wiring, &e->reporter, CAUSE_NONE, e->wiring_check.wiring, time_s, NAN);
}

/*
 * Both ends are interpolated, also where one of them did arrive. Their difference then runs
 * between two true differences, whatever the currents did in the gap.
 */
static void bridge(struct engine *e, struct track *t, const struct sample *to,
                   const struct instant *instant)
{
    for (int64_t k = 1; k <= instant->missing; k++) {
        float share = (float)k / (float)(instant->missing + 1);
        struct sample between = t->last;
        for (int end = 0; end < t->cursor.end_count; end++) {
            struct reading *r = &between.end[end];
            r->has_voltage &= to->end[end].has_voltage;
            for (int p = 0; p < PHASES; p++) {
                r->current_a[p] += share * (to->end[end].current_a[p] - r->current_a[p]);
                r->voltage_v[p] += share * (to->end[end].voltage_v[p] - r->voltage_v[p]);
            }
        }
        t->bridged++;
        decide_sample(e, feed_of(t), &between, instant->index - instant->missing - 1 + k, false);
    }
}

static void pass_on(struct engine *e, struct track *t, const struct instant *instant)
{
    const bool two_ended = t->cursor.end_count == END_COUNT;
    const bool broken = instant->missing < 0 || instant->missing > BRIDGE_MAX;
    const double time_s = engine_time_s(e, instant->index);
    struct doubt doubt = two_ended ? doubt_about_pairing(e, instant, broken) : (struct doubt){0};
    struct sample sample = {0};

    for (int end = t->cursor.end_count - 1; end >= 0; end--) {
        sample.end[end] = instant->slot[end]->reading;
        if (instant->slot[end]->simulated && !e->config.simulation)
            doubt = (struct doubt){CAUSE_SIMULATED, end, NAN};
        if (instant->slot[end]->marked_test && !(e->config.mod & MOD_TEST))
            doubt = (struct doubt){CAUSE_TEST, end, NAN};
        if (instant->slot[end]->cause)
            doubt = (struct doubt){instant->slot[end]->cause, end, e->end[end].figure};
    }
    if (e->config.mod & MOD_OFF)
        doubt = (struct doubt){CAUSE_OFF, END_COUNT, NAN};

    if (broken) {
        t->lost += (uint64_t)most(instant->missing, 0);
        if (two_ended)
            wiring_check_restart(&e->wiring_check);
    }
    if (doubt.cause) {
        decide_block(e, feed_of(t), doubt.cause, doubt.end, time_s, doubt.figure, true);
    } else {
        if (t->unbroken && broken)
            decide_block(e, feed_of(t),
                         t->taken_ns <= e->host_drop_ns ? CAUSE_HOST_DROP : CAUSE_SAMPLES_LOST,
                         END_COUNT, time_s, instant->missing > 0 ? (double)instant->missing : NAN,
                         true);
        else if (t->unbroken)
            bridge(e, t, &sample, instant);
        decide_sample(e, feed_of(t), &sample, instant->index, true);
    }
    if (e->trace && (!doubt.cause || doubt.cause == CAUSE_OFF))
        trace_reading(e, two_ended, instant->index, &sample.end[two_ended]);
    if (two_ended)
        compare_ends(e, &sample, time_s, !doubt.cause);
    t->unbroken = !doubt.cause;
    t->waiting = false;
    t->last = sample;
    t->taken_ns = e->clocks.bus_ns;
}

void tracks_advance(struct engine *e, int64_t now_ns)
{
    struct instant instant;
    /* The differential is the fastest element, so its track goes first. */
    for (int t = e->config.end_count - 1; t >= 0; t--)
        while (cursor_take(&e->track[t].cursor, now_ns, &instant))
            pass_on(e, &e->track[t], &instant);
}

/* Why a track has had nothing for too long; CAUSE_NONE if it is too soon to tell. */
static struct doubt doubt_about_silence(const struct engine *e, const struct track *t)
{
    const int64_t now_ns = e->clocks.bus_ns;
    const struct stream *l = &e->end[END_LOCAL].stream, *r = &e->end[END_REMOTE].stream;
    for (int end = 0; end < t->cursor.end_count; end++)
        if (e->stream_state[end].cause > CAUSE_STARTING)
            return (struct doubt){e->stream_state[end].cause, end, e->stream_state[end].figure};
    if (t->cursor.end_count == 1 || now_ns - least(l->heard_ns, r->heard_ns) > 2 * MS)
        return (struct doubt){0};
    int64_t behind = stream_expected(l, now_ns) - stream_expected(r, now_ns);
    return (struct doubt){CAUSE_CHANNEL_DELAY, END_COUNT, (double)behind * l->period_ns};
}

void tracks_supervise(struct engine *e)
{
    for (int k = 0; k < e->config.end_count; k++) {
        struct track *t = &e->track[k];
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
        if (!doubt.cause || e->config.mod & MOD_OFF)
            continue;
        /* If the counter resumes where it stopped, the windows are still good. */
        decide_block(e, feed_of(t), doubt.cause, doubt.end, NAN, doubt.figure, false);
        if (k == END_REMOTE)
            wiring_check_restart(&e->wiring_check);
    }
}
