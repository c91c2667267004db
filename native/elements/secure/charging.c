/* Learns the line's standing difference, and decides whether the voltages can be believed. */
#include "elements/secure/stages.h"

/* Peak charging current of 400 km at 765 kV, open at the far end and at a high voltage. */
static const float CHARGING_MAX_A = 2100;
static const float DEAD_PU = 0.004f;    /* of rated current; no real line draws less */
static const float HEAVY_PU = 3.5f;     /* a through current whose errors must not be learned */
static const float REACTOR_MAX_A = 550; /* peak; the largest shunt reactors draw two thirds of it */
static const float FORGETTING_CYCLES = 3000;
static const float HEALTHY_V_PU = 0.5f, EXCESSIVE_V_PU = 2.5f;

/* Noise alone gives a phasor a size too, which must not be learned as the line's own. */
static quad_mask carries_nothing(struct stages *s)
{
    struct estimate *line = &s->estimate;
    const quad noise_a =
        quad_min(s->onset.baseline.rms[0] * (6 / sqrtf(s->cycle)), quad_of(2 * s->config.pickup_a));
    /* After two cycles the estimate may only fall, so that ringing is not taken for noise. */
    line->noise_a = line->age <= 2 * s->cycle ? noise_a : quad_min(line->noise_a, 1.5f * noise_a);
    return quad_max(line->local_a, line->remote_a) <
           quad_max(quad_of(DEAD_PU * s->config.rated_a), line->noise_a);
}

/* Current that appears at both ends at once, beyond a reactor's, is a fault and not charging. */
static bool fed_from_both_ends_on_closing(const struct stages *s)
{
    const struct estimate *line = &s->estimate;
    return line->age > 2 * s->cycle &&
           PHASES_ABC & quad_bits((line->since_dead < 1.25f * s->cycle) &
                                  (quad_min(line->local_a, line->remote_a) > REACTOR_MAX_A) &
                                  (line->difference_a > 0.9f * (line->local_a + line->remote_a)));
}

/* The smallest difference among the live phases: that of a phase with no fault and no open pole. */
static float least_live_difference(const struct stages *s, quad_mask dead)
{
    const struct estimate *line = &s->estimate;
    const quad_mask live =
        ~dead & (quad_max(line->local_a, line->remote_a) > 0.005f * quad_top(line->difference_a));
    return -quad_top(-quad_pick(live, line->difference_a, quad_of(INFINITY)))[0];
}

static void learn_charging(struct stages *s)
{
    struct estimate *line = &s->estimate;
    const quad_mask dead = carries_nothing(s);
    const float seen_a = least_live_difference(s, dead), given_a = 1.1f * s->config.charging_a;
    const bool whole = line->age >= s->cycle;

    line->since_dead = quad_min(quad_count(line->since_dead, ~dead), quad_of(8 * s->cycle));
    if (fabsf(seen_a - line->steady_a) < 0.15f * line->steady_a + 0.2f * s->config.pickup_a) {
        line->steady_for += line->steady_for < 8 * s->cycle;
    } else {
        line->steady_for = 0;
        line->steady_a = seen_a;
    }
    /* A line that was live from the first sample needs no time to settle. */
    const float youngest = -quad_top(-quad_pick(dead, quad_of(INFINITY), line->since_dead))[0];
    const bool from_start = line->age <= s->cycle + 2 && youngest > s->cycle - 4;
    const bool credible =
        whole && seen_a < CHARGING_MAX_A &&
        (!s->latches->operated || seen_a < 0.5f * quad_top(line->difference_a)[0]) &&
        (from_start || line->steady_for > 1.5f * s->cycle);
    if (!line->charging_known && fed_from_both_ends_on_closing(s)) {
        line->charging_known = true;
        line->charging_a = 0;
    } else if (!line->charging_known) {
        line->charging_known = credible;
        line->charging_a = credible ? seen_a : given_a > 0 ? 1.3f * given_a : CHARGING_MAX_A;
    } else if (credible && quad_top(line->through_a)[0] < HEAVY_PU * s->config.rated_a) {
        line->charging_a =
            fmaxf(seen_a, line->charging_a * (1 - 1 / (FORGETTING_CYCLES * s->cycle)));
    }
    line->charging_a = fmaxf(line->charging_a, given_a);
}

/*
 * Both ends must give the same voltage in the middle. A fault on the line parts them by at most
 * its current times half the line's impedance, and a series capacitor by its own drop.
 */
static void check_voltages(struct stages *s)
{
    struct estimate *line = &s->estimate;
    const float rated_v = s->config.rated_v;
    const quad local_v = phasor_size(line->phasor[LOCAL_V].value);
    const quad remote_v = phasor_size(line->phasor[REMOTE_V].value);
    const quad fault_a = quad_top(phasor_size(line->phasor[COMPENSATED].value));
    const quad allowed_v =
        0.12f * rated_v +
        s->config.series_ohm * (0.7f * fault_a + 0.5f * quad_top(line->through_a));
    const quad_mask wrong = (phasor_size(line->phasor[MISMATCH_V].value) > allowed_v) |
                            (quad_max(local_v, remote_v) > EXCESSIVE_V_PU * rated_v);
    const bool whole = line->voltage_age > s->cycle + 8;
    const quad_mask healthy = quad_min(local_v, remote_v) > HEALTHY_V_PU * rated_v;

    line->plausible_for = whole && quad_bits(wrong) & PHASES_ABC
                              ? 0
                              : line->plausible_for + (line->plausible_for < 8 * s->cycle);
    bool usable =
        whole && (line->plausible_for > 2 * s->cycle || line->plausible_for >= line->voltage_age);
    line->voltage_plausible = usable;
    line->voltage_usable = usable ? healthy : (quad_mask){0};
    line->voltage_usable[3] =
        line->voltage_usable[0] & line->voltage_usable[1] & line->voltage_usable[2];

    /* Do not report a VT failure during an external fault or with the pole open. */
    const quad_mask unexplained =
        ~healthy & (line->since_dead > s->cycle) & ~onset_external(s) &
        (quad_top(quad_max(line->local_a, line->remote_a)) < 2 * s->config.rated_a);
    bool doubtful = whole && !s->latches->operated &&
                    (!line->plausible_for || quad_bits(unexplained) & PHASES_ABC);
    line->implausible_for =
        doubtful ? line->implausible_for + (line->implausible_for < 8 * s->cycle) : 0;
    if (!line->voltage_age)
        line->voltage_use = VOLTAGE_MISSING;
    else if (line->implausible_for > s->cycle)
        line->voltage_use = VOLTAGE_IMPLAUSIBLE;
    else if (usable && !doubtful)
        line->voltage_use = VOLTAGE_USED;
}

void estimate_update(struct stages *s)
{
    struct estimate *line = &s->estimate;
    static const quad NOTHING[TRACKED];
    const quad *old = line->age < s->oscillator.cycle
                          ? NOTHING
                          : history_row(&s->history, (unsigned)s->oscillator.cycle);
    phasors_slide(&s->oscillator, line->phasor, history_row(&s->history, 0), old,
                  s->config.has_line ? TRACKED : LOCAL_V);
    line->age += line->age < 8 * s->cycle;

    const struct phasor local = line->phasor[LOCAL].value, remote = line->phasor[REMOTE].value;
    line->local_a = phasor_size(local);
    line->remote_a = phasor_size(remote);
    line->difference_a = phasor_size(phasor_add(local, remote));
    /* What both ends carry; a fault fed from one end is no through current. */
    line->through_a =
        quad_max((line->local_a + line->remote_a - line->difference_a) / 2, quad_of(0));
    learn_charging(s);
    if (s->config.has_line)
        check_voltages(s);
}
