#include "elements/secure/state.h"

#include "elements/secure/constants.h"

/* One cycle fills the window, and in the next a saturated CT must show itself. */
void supervisor_restart(struct supervisor *s, const struct differential_config *c)
{
    *s = (struct supervisor){.state = STATE_AFTER_GAP, .left = 2 * c->cycle};
}

quad saturation_peak_a(const struct supervisor *s)
{
    return s->state ? SATURATION_PER_OUTFLOW * s->outflow_peak_a : quad_of(0);
}

/*
 * A core comes out of saturation whenever its current reverses, so the error is no sine, and some
 * current is seen to pass through. Only an offset can hold it there for a whole cycle.
 */
quad saturation_error_a(const struct supervisor *s, const struct cycle_values *v)
{
    if (!s->state)
        return quad_of(0);
    const quad by_offset_a =
        quad_min(SATURATION_PER_OFFSET * quad_abs(v->offset_a), saturation_peak_a(s));
    quad error_a = quad_min(SATURATION_PER_DISTORTION * v->distortion_a,
                            SATURATION_PER_OUTFLOW * v->outflow_a + by_offset_a);
    /* The residual adds up the errors of three phases, whose distortion may cancel in it. */
    error_a[3] = error_a[0] + error_a[1] + error_a[2];
    return error_a;
}

static void follow_peaks(struct supervisor *s, const struct differential_config *c,
                         const struct line_window *w)
{
    s->outflow_peak_a = quad_envelope(s->outflow_peak_a, w->now.outflow_a,
                                      1 - 1 / (OUTFLOW_MEMORY_CYCLES * c->cycle));
    /* What passed through during a gap is not known, so any of the current may have. */
    if (w->age == w->oscillator.cycle)
        s->outflow_peak_a = quad_max(s->outflow_peak_a, w->cycle.largest_a);
    s->increment_peak_a =
        quad_envelope(s->increment_peak_a, w->now.increment_a, 1 - 1 / (RUN_MAX_CYCLES * c->cycle));
}

static unsigned dead_phases(const struct differential_config *c, const struct cycle_values *v)
{
    /* Noise alone gives a phasor a size too. Ringing is no such noise, and is far larger. */
    const quad noise_a = quad_min(v->harmonics_a, quad_of(c->pickup_a));
    const quad least_a =
        quad_max(NOISE_CREST * sqrtf(2 / c->cycle) * noise_a, quad_of(DEAD_PU * c->rated_a));
    return PHASES_ABC & quad_bits(v->largest_a < least_a);
}

static bool dead_phase_wakes(struct supervisor *s, const struct differential_config *c,
                             const struct line_window *w)
{
    const unsigned was_dead = s->dead;
    if (line_window_is_full(w))
        s->dead = dead_phases(c, &w->cycle);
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

/* Off its rated frequency, a sine has a mean too. */
static bool outflow_has_dc(const struct supervisor *s, const struct differential_config *c,
                           const struct line_window *w)
{
    const quad least_a = DC_MIN * c->pickup_a + DRIFT_SHARE / (float)M_PI * w->cycle.through_a;
    return line_window_is_full(w) &&
           stands_out(s, w->cycle.outflow_dc_a, least_a, w->cycle.difference_a);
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
    s->left = fmaxf(s->left, samples);
}

void supervisor_step(struct supervisor *s, const struct differential_config *c,
                     const struct line_window *w)
{
    follow_peaks(s, c, w);
    s->left = fmaxf(s->left - 1, 0);
    if (dead_phase_wakes(s, c, w))
        enter(s, STATE_ENERGISING, SETTLING_CYCLES * c->cycle);
    else if (outflow_steps(s, c, w))
        enter(s, STATE_EXTERNAL_FAULT, RAISED_CYCLES * c->cycle);
    else if (s->left <= c->cycle && outflow_has_dc(s, c, w))
        enter(s, STATE_THROUGH_DC, c->cycle);
    else if (s->state && is_distorted(c, w))
        enter(s, s->state, c->cycle);
    else if (!s->left && !s->operated)
        s->state = STATE_NORMAL;
}
