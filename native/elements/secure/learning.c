#include "elements/secure/learning.h"

#include "elements/secure/constants.h"
#include "signal/bits.h"

quad beyond_capacitive(const struct differential_config *c, const struct cycle_values *v,
                       float most_a)
{
    const quad size_v = quad_max(v->voltage_v, quad_of(1));
    const struct phasor ahead = {-v->voltage.im / size_v, v->voltage.re / size_v};
    const quad leading_a = quad_max(phasor_dot(v->difference, ahead), quad_of(0));
    const quad charging_a = quad_min(leading_a, most_a * size_v / c->rated_v);
    return phasor_size(
        phasor_sub(v->difference, (struct phasor){charging_a * ahead.re, charging_a * ahead.im}));
}

float beyond_any_vt_error_a(const struct learning *l, const struct differential_config *c)
{
    return CHARGING_MARGIN * larger(c->charging_a, l->learned_a) + CHANGE_MIN * c->pickup_a;
}

/* A gap has taken some of the charge with it. */
void learning_restart(struct learning *l)
{
    if (l->line == LINE_SETTLING)
        l->charge_a = quad_of(NAN);
}

/* One phase that fits shows that the data do, since a fault may be on the others. */
static void check_line_data(struct learning *l, const struct differential_config *c,
                            const struct cycle_values *v)
{
    if (least_of(v->difference_a, PHASES_ABC) > beyond_any_vt_error_a(l, c))
        return;
    const float errors_a = UNBALANCE * c->charging_a + NEGLIGIBLE * c->pickup_a +
                           CT_MISMATCH * quad_top(v->through_a)[0];
    const quad rest_a = beyond_capacitive(c, v, CHARGING_MARGIN * c->charging_a);
    const float off_a =
        l->data == DATA_MISFIT ? quad_top(rest_a)[0] / RESET_RATIO : least_of(rest_a, PHASES_ABC);
    l->data = off_a < smaller(errors_a, CHANGE_MIN * c->pickup_a) ? DATA_FIT : DATA_MISFIT;
}

/*
 * Closing onto a three-phase fault looks like energising a long line, but for one thing. The offset
 * of an inductive current dies away and leaves charge behind. A capacitance gives its charge back,
 * and a reactor's offset stays.
 */
static bool is_closed_onto_fault(const struct learning *l, const struct differential_config *c,
                                 const struct cycle_values *v)
{
    const float charge_a = quad_top(quad_abs(l->charge_a))[0];
    const float most_a = quad_top(v->difference_a)[0];
    return least_of(v->difference_a, PHASES_ABC) > larger(c->pickup_a, most_a / CHARGING_MARGIN) &&
           charge_a > OVERVOLTAGE * (float)M_SQRT2 * most_a &&
           quad_top(quad_abs(l->charge_a - l->earlier_charge_a))[0] < OFFSET_DECAYED * charge_a;
}

/* An external fault takes the voltage, and so the charging current, from the phases that feed it.
 */
static unsigned phases_at_full_voltage(const struct differential_config *c,
                                       const struct cycle_values *v)
{
    const quad passing_a = v->through_a - v->difference_a / 2;
    return PHASES_ABC & quad_bits(passing_a < least_of(passing_a, PHASES_ABC) + c->rated_a);
}

/* What every live phase draws. With one pole open, the other two carry current at both ends. */
static float balanced_difference_a(const struct learning *l, const struct differential_config *c,
                                   const struct cycle_values *v, unsigned dead)
{
    const bool pole_is_open = l->line == LINE_STARTING && is_one_phase(dead) &&
                              quad_top(2 * v->through_a - v->largest_a)[0] > DEAD_PU * c->rated_a;
    return least_of(v->difference_a, pole_is_open ? ~dead : phases_at_full_voltage(c, v));
}

/* To overrule [line] takes more: the current leads the voltage, or has been there all along. */
static bool is_charging(const struct learning *l, const struct differential_config *c,
                        const struct cycle_values *v, float balanced_a, bool has_voltages)
{
    if (balanced_a > c->charging_max_a)
        return false;
    if (!c->rated_v)
        return !is_closed_onto_fault(l, c, v);
    if (!has_voltages)
        return l->line == LINE_STARTING;
    return least_of(beyond_capacitive(c, v, INFINITY), PHASES_ABC) < FAULTED_SHARE * balanced_a;
}

static void watch_energising(struct learning *l, const struct differential_config *c,
                             const struct cycle_values *v)
{
    l->charge_a += v->offset_a * (2 * (float)M_PI / c->cycle);
    if (l->cycles < SETTLING_CYCLES - 1)
        l->earlier_charge_a = l->charge_a;
    else
        l->ringing_a = larger(l->ringing_a, least_of(v->difference_a, PHASES_ABC));
    /* Current that appears at two ends at once is no charging current. */
    if (PHASES_ABC & quad_bits(v->difference_a - v->largest_a > SECOND_END_MAX_A))
        l->line = LINE_LIVE;
}

static void settle(struct learning *l, const struct differential_config *c,
                   const struct cycle_values *v, unsigned dead, bool has_voltages)
{
    l->cycles += 1 / c->cycle;
    if (l->line == LINE_SETTLING)
        watch_energising(l, c, v);
    if (l->cycles < (l->line == LINE_STARTING ? 1 : SETTLING_CYCLES))
        return;
    const float balanced_a = balanced_difference_a(l, c, v, dead);
    if (l->data != DATA_FIT)
        l->learned_a =
            is_charging(l, c, v, balanced_a, has_voltages) ? larger(balanced_a, l->ringing_a) : 0;
    l->through_a = quad_top(v->through_a)[0];
    l->line = LINE_LIVE;
}

static void settle_again(struct learning *l)
{
    *l = (struct learning){LINE_SETTLING, l->data, .learned_a = l->learned_a};
}

/* What it learned may turn out to have been the foot of a ramp, or a wiring fault since mended. */
static void reconsider(struct learning *l, const struct differential_config *c,
                       const struct cycle_values *v)
{
    const float most_a = quad_top(v->difference_a)[0];
    if (l->learned_a < DC_MIN * c->pickup_a &&
        least_of(v->difference_a, PHASES_ABC) > 2 * l->learned_a)
        l->learned_a = 0;
    /* A three-phase fault outside takes the charging current away too, but brings its own. */
    const bool is_gone = most_a < UNBALANCE * l->learned_a &&
                         quad_top(v->through_a)[0] < CHARGING_MARGIN * l->through_a;
    l->gone_for = is_gone ? l->gone_for + 1 / c->cycle : 0;
    if (l->gone_for > SETTLING_CYCLES)
        l->learned_a = most_a;
}

static void watch_live_line(struct learning *l, const struct differential_config *c,
                            const struct cycle_values *v, const struct supervisor *s,
                            bool has_voltages)
{
    /* It may have learned during an external fault, whose end brings the voltage back. */
    const bool fault_has_gone =
        l->through_a > c->rated_a && quad_top(v->through_a)[0] < l->through_a / 2;
    if (l->data != DATA_FIT && !s->operated && (fault_has_gone || l->dead & ~s->dead)) {
        settle_again(l);
    } else if (!s->state && !s->dead && !s->operated) {
        reconsider(l, c, v);
        if (l->data != DATA_FIT && has_voltages)
            check_line_data(l, c, v);
    }
}

void learning_step(struct learning *l, const struct differential_config *c,
                   const struct cycle_values *v, const struct supervisor *s, bool has_voltages)
{
    if (s->dead == PHASES_ABC && l->data == DATA_FIT)
        *l = (struct learning){LINE_DEAD, DATA_FIT, .learned_a = l->learned_a};
    else if (s->dead == PHASES_ABC)
        *l = (struct learning){.line = LINE_DEAD};
    else if (l->line == LINE_DEAD)
        l->line = LINE_SETTLING;
    else if (l->line != LINE_LIVE)
        settle(l, c, v, s->dead, has_voltages);
    else
        watch_live_line(l, c, v, s, has_voltages);
    l->dead = s->dead;
}
