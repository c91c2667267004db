/*
 * The fast stage. It works on increments, the change since half a cycle ago, in which load and the
 * standing difference cancel. A fault on the line drives the increments of both ends inwards, so
 * their BWMC is negative whatever the load. What remains is to rule out the line's own capacitance.
 */
#include <string.h>

#include "elements/secure/stages.h"

enum { RAW_NOISE, COMPENSATED_NOISE, THROUGH_NOISE };

static const float NOISE_SIGMAS = 5.5f, THROUGH_SIGMAS = 4;
/* The most that a healthy line's charge can change, in units of its charge at rated voltage. */
static const float CHARGE_SWING = 3, CHARGE_SWING_ON_CLOSING = 5;
/* What the compensation may leave: of the charging current that it found, and of a wave. */
static const float MODEL_ERROR = 0.3f, WAVE_ERROR = 0.5f;
static const float DOMINANCE = 0.3f; /* below this share of the largest, a phase may be induced */
static const float EXTERNAL_CYCLES = 4;  /* for which a through current counts after it has gone */
static const float CALM_CYCLES = 30;     /* in which one that stays comes to count as load */
static const float SATURATING_PU = 1.8f; /* peak through current against the RMS rating */

struct increments {
    quad local, remote, raw, compensated, through, local_v, remote_v;
};

static struct increments increments(const struct stages *s)
{
    const quad *now = history_row(&s->history, 0);
    const struct past then = history_past(&s->history, s->cycle / 2);
    struct increments d = {.local = now[LOCAL] + past_value(then, LOCAL),
                           .remote = now[REMOTE] + past_value(then, REMOTE)};
    d.compensated = d.raw = d.local + d.remote;
    d.through = (d.local - d.remote) / 2;
    if (s->estimate.voltage_age > s->cycle / 2 + 16) {
        d.compensated = now[COMPENSATED] + past_value(then, COMPENSATED);
        d.local_v = now[LOCAL_V] + past_value(then, LOCAL_V);
        d.remote_v = now[REMOTE_V] + past_value(then, REMOTE_V);
        d.through = quad_pick(s->estimate.voltage_usable, now[THROUGH] + past_value(then, THROUGH),
                              d.through);
    }
    return d;
}

static quad correlate(struct stages *s, const struct increments *d)
{
    quad half = quad_pick(s->estimate.voltage_usable, d->compensated, d->raw) / 2;
    quad ends[END_COUNT] = {d->through + half, d->through - half}, coefficient;
    struct lanes lanes;
    memcpy(&lanes, ends, sizeof lanes);
    correlator_push(s->correlator, &lanes, &s->onset.increments);
    memcpy(&coefficient, s->onset.increments.coefficient, sizeof coefficient);
    return coefficient;
}

/* Detects an external fault in the millisecond or more that a CT takes to saturate. */
static void watch_through_current(struct stages *s, const struct increments *d)
{
    struct onset *o = &s->onset;
    const quad difference = quad_pick(s->estimate.voltage_usable, o->compensated_peak, o->raw_peak);
    const quad least =
        quad_max(quad_of(s->config.pickup_a), THROUGH_SIGMAS * o->baseline.rms[THROUGH_NOISE]);
    const quad through = quad_abs(d->through);
    const quad through_a = s->estimate.through_a;

    quad_mask begins =
        (through > least) & (difference < 1.2f * through) &
        (quad_min(o->end_peak[END_LOCAL], o->end_peak[END_REMOTE]) > 0.25f * through) &
        -baseline_is_known(&o->baseline);
    /* After a start in mid-fault, take a heavy through current with an offset as external. */
    if (s->estimate.age < 2 * s->cycle)
        begins |=
            (through_a > SATURATING_PU * s->config.rated_a) & (o->through_peak > 0.25f * through_a);
    const bool first_cycle = s->estimate.age <= s->cycle + 2 && !s->resumed_in_fault;
    s->latches->calm_a +=
        (through_a - s->latches->calm_a) / (first_cycle ? 1 : CALM_CYCLES * s->cycle) + 1e-9f;
    const quad_mask raised = through_a > 1.25f * s->latches->calm_a + 0.7f * s->config.pickup_a;
    const quad_mask goes_on = (s->latches->external_for > 0) & -(quad_bits(raised) != 0);
    s->latches->external_age =
        quad_count(s->latches->external_age, ~begins & (s->latches->external_for > 0));
    s->latches->external_for =
        quad_pick(begins | raised | goes_on, quad_of(EXTERNAL_CYCLES * s->cycle),
                  quad_max(s->latches->external_for - 1, quad_of(0)));
}

/* With currents alone: more charge has gone into the line than it can hold. */
static quad_mask exceeds_capacitance(struct stages *s, const struct increments *d, quad pickup)
{
    struct onset *o = &s->onset;
    const struct estimate *line = &s->estimate;
    const quad_mask closing = quad_spread(-line->since_dead) > -3 * s->cycle;
    const quad swing = quad_pick(closing, quad_of(CHARGE_SWING_ON_CLOSING), quad_of(CHARGE_SWING));
    const quad total = history_row(&s->history, 0)[LOCAL] + history_row(&s->history, 0)[REMOTE];
    const quad least = quad_max(pickup, NOISE_SIGMAS * o->baseline.rms[RAW_NOISE]);
    /* A short line rings faster than it is sampled, so the sum of its samples wanders. */
    const quad aliased = quad_pick(closing, 0.5f * o->raw_peak, quad_of(0));
    return (quad_abs(o->charge) > swing * line->charging_a + 0.25f * least + aliased) &
           (o->charge * d->raw > 0) & (quad_min(quad_abs(d->raw), quad_abs(total)) > least);
}

/* With voltages: more is left of the difference than errors of the model or a reactor explain. */
static quad_mask exceeds_model(struct stages *s, const struct increments *d, quad pickup)
{
    struct onset *o = &s->onset;
    const quad reactor = quad_abs(o->flux) * (s->config.charging_a / s->config.rated_v);
    const quad error = MODEL_ERROR * o->charging_peak +
                       WAVE_ERROR * o->voltage_peak / s->config.modes.aerial.surge_ohm;
    const quad least = quad_max(pickup, NOISE_SIGMAS * o->baseline.rms[COMPENSATED_NOISE]);
    const quad left = quad_min(quad_abs(d->compensated),
                               quad_abs(history_row(&s->history, 0)[COMPENSATED]) + reactor);
    /* With its pole open, a VT on the bus side shows a voltage that the line does not have. */
    const quad *now = history_row(&s->history, 0);
    quad_mask carries = quad_abs(now[LOCAL]) + quad_abs(now[REMOTE]) > 0.05f * pickup;
    carries[3] = carries[0] & carries[1] & carries[2];
    /* A failing VT changes the compensated difference, but not the measured one. */
    return s->estimate.voltage_usable & carries &
           (quad_spread(-s->estimate.since_dead) < -s->cycle) & (o->raw_peak > 0.7f * pickup) &
           (left > quad_hypot(least, error + reactor));
}

static void follow(struct stages *s, const struct increments *d)
{
    struct onset *o = &s->onset;
    const float radians = 2 * (float)M_PI / s->cycle, leak = 1 - 1 / s->cycle;
    o->charge = leak * o->charge + radians * d->raw + 1e-9f;
    o->flux = leak * o->flux + radians * (d->local_v + d->remote_v) / 2 + 1e-9f;
    o->end_peak[END_LOCAL] = quad_envelope(o->end_peak[END_LOCAL], d->local, s->fade);
    o->end_peak[END_REMOTE] = quad_envelope(o->end_peak[END_REMOTE], d->remote, s->fade);
    o->raw_peak = quad_envelope(o->raw_peak, d->raw, s->fade);
    o->compensated_peak = quad_envelope(o->compensated_peak, d->compensated, s->fade);
    o->through_peak = quad_envelope(o->through_peak, d->through, s->fade);
    o->voltage_peak = quad_envelope(o->voltage_peak,
                                    quad_max(quad_abs(d->local_v), quad_abs(d->remote_v)), s->fade);
    o->charging_peak = quad_envelope(o->charging_peak, d->raw - d->compensated, s->fade);
    baseline_add(&o->baseline, (quad[]){d->raw, d->compensated, d->through});
}

/* Both ends feed the line by more than a CT that has lost its DC offset could make it seem. */
static quad_mask both_ends_feed(const struct stages *s)
{
    const quad *now = history_row(&s->history, 0);
    const quad weaker = quad_min(quad_abs(now[LOCAL]), quad_abs(now[REMOTE]));
    const quad sum = quad_abs(now[LOCAL] + now[REMOTE]);
    return (now[LOCAL] * now[REMOTE] > 0) & (weaker > 0.12f * sum) &
           (sum > 1.5f * s->estimate.through_a) &
           (weaker > s->config.pickup_a + s->estimate.charging_a);
}

/* Later in an external fault: saturation upsets one end, but a new fault moves both inwards. */
static quad_mask both_ends_jump(const struct stages *s, const struct increments *d)
{
    const struct onset *o = &s->onset;
    const quad weaker = quad_min(quad_abs(d->local), quad_abs(d->remote));
    return (s->latches->external_age > 0.75f * s->cycle) & (d->local * d->remote > 0) &
           (weaker > 0.12f * quad_abs(d->raw)) &
           (weaker > 0.5f * s->config.pickup_a + 3 * o->baseline.rms[THROUGH_NOISE]);
}

unsigned onset_judge(struct stages *s, quad coefficient)
{
    struct onset *o = &s->onset;
    if (s->estimate.age <= s->cycle / 2 + 2)
        return 0;
    const struct increments d = increments(s);
    const quad on_increments = correlate(s, &d);
    follow(s, &d);
    watch_through_current(s, &d);
    if (!baseline_is_known(&o->baseline))
        return 0;

    const quad_mask external = onset_external(s) & ~quad_from_bits(s->latches->operated);
    const quad size = quad_abs(quad_pick(s->estimate.voltage_usable, d.compensated, d.raw));
    const quad peak = quad_pick(s->estimate.voltage_usable, o->compensated_peak, o->raw_peak);
    const quad_mask above =
        (exceeds_capacitance(s, &d, s->pickup_a) | exceeds_model(s, &d, s->pickup_a)) &
        (size > DOMINANCE * quad_top(quad_pick(external, quad_of(0), peak)));
    o->above_for =
        quad_count(o->above_for, above & ~external & (size > 1.2f * quad_spread(o->through_peak)));
    o->opposed_for =
        quad_count(o->opposed_for, above & (both_ends_feed(s) | both_ends_jump(s, &d)) &
                                       (quad_mask){-1, -1, -1, 0});

    const float confirm = fmaxf(3, s->cycle / 32), patience = confirm + s->cycle / 12;
    const quad_mask unlike = (on_increments < 0) | (coefficient < 0);
    /* An end that feeds nothing has no waveform to correlate, so that case waits a little longer.
     */
    return quad_bits(((o->above_for >= confirm) & unlike) | (o->above_for >= patience) |
                     ((o->opposed_for >= patience) & unlike));
}
