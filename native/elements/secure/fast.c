#include "elements/secure/fast.h"

#include <string.h>

#include "elements/secure/constants.h"

static const quad ZERO;

void fast_restart(struct fast_stage *f)
{
    *f = (struct fast_stage){.correlator = f->correlator};
}

/* The local end against all others, in the through direction. */
static struct lanes increments(const struct differential_config *c,
                               const struct instant_values *now)
{
    /* The BWMC knows no scale, so it would take the rounding of a steady load for a waveform. */
    const float least_a = DEAD_PU * c->rated_a;
    const quad local = quad_phases(now->local_increment_a);
    const quad others = local - quad_phases(now->increment_a);
    const quad ends[END_COUNT] = {quad_pick(quad_abs(local) > least_a, local, ZERO),
                                  quad_pick(quad_abs(others) > least_a, others, ZERO)};
    struct lanes lanes;
    memcpy(&lanes, ends, sizeof lanes);
    return lanes;
}

/* What is both new and there: an increment alone may be the end of a difference. */
static quad new_difference_a(const struct instant_values *now)
{
    return quad_max(quad_min(now->increment_a, now->difference_a), ZERO) +
           quad_min(quad_max(now->increment_a, now->difference_a), ZERO);
}

/* Gives the phases whose run is long enough to be judged, and not too long. */
static quad_mask follow_run(struct run *run, const struct differential_config *c, quad new_a,
                            const struct cycle_values *cycle)
{
    const quad_mask stands_out = quad_abs(new_a) > CHANGE_MIN * c->pickup_a;
    const quad_mask goes_on = new_a * run->last_a >= 0;
    run->samples = quad_count(quad_pick(goes_on, run->samples, ZERO), stands_out);
    run->noise_a = quad_pick(stands_out & goes_on, run->noise_a, cycle->distortion_a);
    run->standing_a = quad_pick(stands_out & goes_on, run->standing_a,
                                quad_of(least_of(cycle->difference_a, PHASES_ABC)));
    run->last_a = new_a;
    return (run->samples >= larger(RUN_MIN_SAMPLES, RUN_MIN_CYCLES * c->cycle)) &
           (run->samples <= RUN_MAX_CYCLES * c->cycle) & quad_from_bits(PHASES_ABC);
}

/*
 * How far the voltage can move the way that the current flows. A fault draws current the way that
 * the voltage already points, where there is little room. The voltage of half a cycle ago serves,
 * since a capacitive VT passes no front.
 */
static quad swing_pu(const struct differential_config *c, const struct instant_values *now,
                     const struct supervisor *s, const struct charging *h, quad_mask is_negative)
{
    if (s->state)
        return quad_of(SWING_MAX_PU);
    const quad along_pu = quad_pick(is_negative, -now->expected_v, now->expected_v) / c->rated_v;
    return VOLTAGE_MAX_PU -
           quad_pick(charging_by_voltage(h), quad_min(along_pu, quad_of(1)), quad_of(-1));
}

/*
 * A through current that has just stepped has no phasor yet, but its value and its slope give its
 * size. So skew between the ends, which leaves a share of that slope, stays under the restraint.
 */
static quad through_a(const struct line_window *w)
{
    const struct instant_values *now = &w->now;
    return quad_max(w->cycle.through_a, quad_hypot(now->outflow_a, now->outflow_slope_a) +
                                            quad_abs(now->difference_a) / 2);
}

/*
 * A line that is seen to draw more than it should may hold more charge too. And where the charging
 * current was only learned, skew between the ends may have hidden it behind the load.
 */
static quad line_charging_a(const struct fast_stage *f, const struct differential_config *c,
                            const struct supervisor *s, const struct charging *h, quad through_a)
{
    const float unknown_a = h->learning->data == DATA_FIT ? 0 : c->charging_max_a;
    const quad hidden_a = c->charging_max_a && !c->rated_v ? SKEW * through_a : ZERO;
    const quad known_a =
        quad_max(quad_max(quad_of(charging_limit_a(h, c)), hidden_a), f->run.standing_a);
    return quad_max(known_a, quad_pick(quad_from_bits(s->dead), quad_of(unknown_a), ZERO));
}

struct balance fast_step(struct fast_stage *f, const struct differential_config *c,
                         const struct line_window *w, const struct supervisor *s,
                         const struct charging *h)
{
    const quad new_a = new_difference_a(&w->now), size_a = quad_abs(new_a);
    const quad_mask is_judged = follow_run(&f->run, c, new_a, &w->cycle);
    const struct lanes ends = increments(c, &w->now);
    f->charge_a += (2 * (float)M_PI * w->now.increment_a - f->charge_a) / c->cycle + QUAD_TINY;
    if (!quad_bits(is_judged)) {
        correlator_slide(f->correlator, &ends);
        return (struct balance){ZERO, quad_of(c->pickup_a)};
    }
    struct correlation found;
    correlator_push(f->correlator, &ends, &found);
    f->coefficient = quad_load(found.coefficient);

    const quad capacity_a =
        swing_pu(c, &w->now, s, h, new_a < 0) * line_charging_a(f, c, s, h, w->cycle.through_a);
    const quad charge_a = quad_pick(new_a < 0, -f->charge_a, f->charge_a);
    const quad charging_a = size_a * capacity_a / quad_max(charge_a, quad_of(QUAD_TINY));
    const quad coupling_a = COUPLING * (quad_top(quad_abs(w->now.increment_a)) - size_a);
    const quad noise_a = NOISE_CREST * (float)M_SQRT1_2 * f->run.noise_a;
    const quad unlike = 1 - quad_max(f->coefficient, ZERO); /* 1 also where an end is flat */
    return (struct balance){quad_pick(is_judged, unlike * size_a, ZERO),
                            characteristic(c, through_a(w)) + charging_a +
                                quad_max(coupling_a, ZERO) + noise_a + saturation_peak_a(s)};
}
