#include "elements/secure/state.h"

#include "elements/secure/constants.h"

/* One cycle fills the window, and in the next a saturated CT must show itself. */
void supervisor_restart(struct supervisor *s, const struct differential_config *c)
{
    *s = (struct supervisor){
        .state = STATE_AFTER_GAP, .left = 2 * c->cycle, .quiet_for = quad_of(c->cycle)};
}

quad saturation_peak_a(const struct supervisor *s)
{
    return s->state ? SATURATION_PER_OUTFLOW * s->outflow_peak_a : quad_of(0);
}

/*
 * A saturated CT shows no sine, unless an offset has silenced it. And it can swallow no more than
 * the other CTs show to pass through it, charging current included. So a fault is inside
 * if only the larger end is distorted, or if both feed it.
 */
static quad worst_ct_a(const struct differential_config *c, const struct cycle_values *v,
                       quad charging_a)
{
    const quad by_offset_a = SATURATION_PER_OFFSET * quad_abs(v->offset_a);
    quad all_a = {0}, worst_a = {0};
    for (unsigned k = 0; k < c->cts; k++)
        all_a += v->ct_rms_a[k];
    for (unsigned k = 0; k < c->cts; k++)
        worst_a = quad_max(
            worst_a, quad_min(SATURATION_PER_DISTORTION * v->ct_harmonics_a[k] + by_offset_a,
                              SATURATION_PER_CURRENT * (all_a - v->ct_rms_a[k]) - charging_a));
    return worst_a;
}

quad saturation_error_a(const struct supervisor *s, const struct differential_config *c,
                        const struct cycle_values *v, quad charging_a)
{
    if (!s->state)
        return quad_of(0);
    quad error_a = quad_min(
        quad_min(SATURATION_PER_DISTORTION * v->distortion_a, worst_ct_a(c, v, charging_a)),
        saturation_peak_a(s));
    /* The residual adds up the errors of three phases, whose distortion may cancel in it. */
    error_a[3] = error_a[0] + error_a[1] + error_a[2];
    return error_a;
}

static void follow_peaks(struct supervisor *s, const struct differential_config *c,
                         const struct line_window *w)
{
    /* Against the load, a fault's current shows in the increment long before it shows itself. */
    const quad outflow_a = quad_max(w->now.outflow_a, w->now.outflow_increment_a);
    s->outflow_peak_a =
        quad_envelope(s->outflow_peak_a, outflow_a, 1 - 1 / (OUTFLOW_MEMORY_CYCLES * c->cycle));
    /* What passed through during a gap is not known, so any of the current may have. */
    if (w->age == w->oscillator.cycle)
        s->outflow_peak_a = quad_max(s->outflow_peak_a, w->cycle.largest_a);
    s->increment_peak_a =
        quad_envelope(s->increment_peak_a, w->now.increment_a, 1 - 1 / (RUN_MAX_CYCLES * c->cycle));
}

/* For half a cycle, since a current that reverses takes its phasor through 0. */
static unsigned dead_phases(struct supervisor *s, const struct differential_config *c,
                            const struct cycle_values *v)
{
    /* Noise alone gives a phasor a size too. Ringing is no such noise, and is far larger. */
    const quad noise_a = quad_min(v->harmonics_a, quad_of(c->pickup_a));
    const quad least_a =
        quad_max(NOISE_CREST * sqrtf(2 / c->cycle) * noise_a, quad_of(DEAD_PU * c->rated_a));
    s->quiet_for = quad_count(quad_min(s->quiet_for, quad_of(c->cycle)), v->largest_a < least_a);
    return PHASES_ABC & quad_bits(s->quiet_for > c->cycle / 2);
}

static bool dead_phase_wakes(struct supervisor *s, const struct differential_config *c,
                             const struct line_window *w)
{
    const unsigned was_dead = s->dead;
    if (line_window_is_full(w))
        s->dead = dead_phases(s, c, &w->cycle);
    return was_dead &
           (~s->dead | quad_bits(quad_abs(w->now.difference_a) > CHANGE_MIN * c->pickup_a));
}

/*
 * A fault on the line also drives current through its healthy phases. Until it has been found, that
 * counts only if it is of the fault's own size; after that it protects those phases.
 */
static bool stands_out(const struct supervisor *s, quad outflow_a, quad least_a, quad fault_a)
{
    return PHASES_ABC &
           quad_bits((outflow_a > least_a) &
                     (outflow_a > (s->operated ? 0 : FAULTED_SHARE) * quad_top(fault_a)));
}

static bool outflow_steps(const struct supervisor *s, const struct differential_config *c,
                          const struct line_window *w)
{
    const quad least_a = CHANGE_MIN * c->pickup_a + DRIFT_SHARE * w->cycle.through_a;
    return stands_out(s, w->now.outflow_increment_a, least_a, s->increment_peak_a);
}

static bool outflow_has_dc(const struct supervisor *s, const struct differential_config *c,
                           const struct cycle_values *v)
{
    return stands_out(s, v->outflow_dc_a, quad_of(DC_MIN * c->pickup_a), v->difference_a);
}

/* Saturation and ringing may outlast their cause. */
static bool is_distorted(const struct differential_config *c, const struct line_window *w)
{
    const struct cycle_values *v = &w->cycle;
    return line_window_is_full(w) &&
           quad_bits((SATURATION_PER_DISTORTION * v->distortion_a > v->difference_a) &
                     (v->difference_a > CHANGE_MIN * characteristic(c, v->through_a)));
}

static void enter(struct supervisor *s, enum restraint_state state, float samples)
{
    s->state = state;
    s->left = larger(s->left, samples);
}

void supervisor_step(struct supervisor *s, const struct differential_config *c,
                     const struct line_window *w)
{
    follow_peaks(s, c, w);
    s->left = larger(s->left - 1, 0);
    if (dead_phase_wakes(s, c, w))
        enter(s, STATE_ENERGISING, SETTLING_CYCLES * c->cycle);
    else if (outflow_steps(s, c, w))
        enter(s, STATE_EXTERNAL_FAULT, RAISED_CYCLES * c->cycle);
    else if (s->left <= c->cycle && outflow_has_dc(s, c, &w->cycle))
        enter(s, STATE_THROUGH_DC, c->cycle);
    else if (s->state && is_distorted(c, w))
        enter(s, s->state, c->cycle);
    else if (!s->left && !s->operated)
        s->state = STATE_NORMAL;
}
