/*
 * The slow stage, on full-cycle phasors. It takes what the fast one may not judge: a fault during
 * another disturbance, on closing, from the first sample, or too weak to stand out at once.
 */
#include "elements/secure/stages.h"

static const float OVERVOLTAGE = 1.4f; /* by which the charging current may rise */
static const float SLOPE = 0.12f;      /* for errors of the CTs */
static const float DOMINANCE = 0.2f, HOLD = 0.7f;

/* The pickup, raised for the errors of the CTs and for a sample of skew. */
static quad biased_pickup_a(const struct stages *s)
{
    const float skew = 1.15f * 2 * (float)M_PI / s->cycle;
    return quad_hypot(s->pickup_a, quad_spread(s->estimate.through_a) * hypotf(SLOPE, skew));
}

/* The channels whose difference is more than a healthy line's, by at least this much. */
static quad_mask is_excessive(const struct stages *s, quad least)
{
    const struct estimate *line = &s->estimate;

    /* The residual of a healthy line reaches its whole charging current when poles are open. */
    const quad_mask by_current = (line->difference_a > least + OVERVOLTAGE * line->charging_a) &
                                 (line->difference_a > DOMINANCE * quad_top(line->difference_a));
    if (!line->voltage_plausible)
        return by_current;

    /* Capacitance and reactors take no real power, however far off their data are. */
    const struct phasor difference = line->phasor[COMPENSATED].value,
                        voltage = line->phasor[MIDDLE_V].value;
    quad real = phasor_dot(difference, voltage) /
                quad_max(phasor_size(voltage), quad_of(0.2f * s->config.rated_v));
    real[3] = fminf(quad_top(real)[0], phasor_size(difference)[3]);
    const quad_mask by_power = (real > quad_hypot(least, quad_of(0.15f * s->config.charging_a))) &
                               (real > DOMINANCE * quad_top(phasor_size(difference))) &
                               (line->difference_a > 0.5f * least);
    return by_current | by_power;
}

/*
 * Closing onto a three-phase fault looks like energising a long line, but for one thing. The offset
 * of an inductive current leaves charge behind, which a capacitance gives back. A reactor's offset
 * does not die away.
 */
static bool closed_onto_all_phases(struct stages *s)
{
    struct sustained *u = &s->sustained;
    const struct estimate *line = &s->estimate;
    const quad *now = history_row(&s->history, 0);
    const int cycle = s->oscillator.cycle, age = (int)quad_top(line->since_dead)[0];
    if (age == 0)
        u->closing = (struct closing){.watched = line->age >= cycle && !line->charging_known &&
                                                 !s->config.charging_a};
    struct closing *c = &u->closing;
    if (!c->watched)
        return false;
    c->charge += (now[LOCAL] + now[REMOTE]) * (2 * (float)M_PI / s->cycle);
    if (age > 2 * cycle)
        c->mean[age > 3 * cycle] += c->charge / (float)cycle;
    if (age < 4 * cycle)
        return false;
    c->watched = false;
    const float left = quad_top(quad_abs(c->mean[1]))[0],
                least_a = -quad_top(-line->difference_a)[0];
    return !s->latches->operated &&
           least_a > fmaxf(1.5f * s->config.pickup_a, 0.7f * quad_top(line->difference_a)[0]) &&
           left > 1.5f * quad_top(line->difference_a)[0] &&
           quad_top(quad_abs(c->mean[1] - c->mean[0]))[0] < 0.12f * left;
}

/*
 * Saturation turns a phasor by 90 degrees at most, so ends within 60 of each other both feed. A
 * window that still holds a reversed load turns them further, so the samples must say the same for
 * a while.
 */
static unsigned fed_from_both_ends(struct stages *s)
{
    const struct estimate *line = &s->estimate;
    const quad *now = history_row(&s->history, 0);
    const quad weaker = quad_min(quad_abs(now[LOCAL]), quad_abs(now[REMOTE]));
    const quad sum = quad_abs(now[LOCAL] + now[REMOTE]);
    s->sustained.inwards_for = quad_count(s->sustained.inwards_for,
                                          (now[LOCAL] * now[REMOTE] > 0) & (weaker > 0.15f * sum) &
                                              (sum > 0.8f * line->difference_a));
    return quad_bits(
        (s->sustained.inwards_for > s->cycle / 10) &
        (phasor_dot(line->phasor[LOCAL].value, line->phasor[REMOTE].value) >
         0.5f * line->local_a * line->remote_a) &
        (quad_min(line->local_a, line->remote_a) > s->config.pickup_a + 1.5f * line->charging_a));
}

unsigned sustained_judge(struct stages *s)
{
    struct sustained *u = &s->sustained;
    struct estimate *line = &s->estimate;
    if (line->age < s->cycle)
        return 0;
    if (closed_onto_all_phases(s)) {
        line->charging_known = true;
        line->charging_a = 0;
        return PHASES_ABC;
    }
    const quad least = biased_pickup_a(s);
    u->threshold_a = least + OVERVOLTAGE * line->charging_a;
    u->above_for = quad_count(u->above_for, is_excessive(s, least));
    const unsigned external = quad_bits(onset_external(s));
    /* Wait longer where uncompensated charging current could make saturation look like a sine. */
    const quad_mask blurred = quad_from_bits(line->voltage_plausible ? 0 : external) &
                              (line->difference_a < 7 * line->charging_a);
    const quad wait = quad_pick(blurred, quad_of(1.25f * s->cycle), quad_of(s->cycle / 4));
    const unsigned candidates = quad_bits(u->above_for > wait) & ~s->latches->operated;
    const unsigned lasting = quad_bits(u->above_for > 1.25f * s->cycle) & ~external;
    /* Where one end carries nothing, there is no through current that could saturate a CT. */
    const unsigned one_ended =
        quad_bits(quad_min(line->local_a, line->remote_a) < 0.01f * line->difference_a) & ~external;
    const unsigned fed = fed_from_both_ends(s);
    /* For two cycles: a window that is filling or emptying looks distorted for one. */
    for (int p = 0; p < PHASES; p++)
        u->clipped_for[p] =
            candidates >> p & 1 && u->above_for[p] > s->cycle && shape_larger_end_is_saturated(s, p)
                ? u->clipped_for[p] + 1
                : 0;
    unsigned operate = quad_bits(u->clipped_for > 2 * s->cycle);
    for (int p = 0; candidates >> p && p < PHASES; p++)
        if (candidates >> p & 1 && ((lasting | one_ended | fed) >> p & 1 || shape_is_a_fault(s, p)))
            operate |= 1u << p;
    /* The residual operates alone only on a lasting, clean sine with no external fault. */
    if (candidates & PHASE_N &&
        (s->latches->operated || operate || (lasting & PHASE_N && shape_is_a_fault(s, PHASES))))
        operate |= PHASE_N;
    return operate;
}

unsigned sustained_holds(const struct stages *s)
{
    return s->latches->operated & quad_bits(is_excessive(s, HOLD * biased_pickup_a(s)));
}
