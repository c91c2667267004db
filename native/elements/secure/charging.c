#include "elements/secure/charging.h"

#include "elements/secure/constants.h"

void charging_restart(struct charging *h)
{
    h->has_voltage = (quad_mask){0};
    h->implausible_for = 0;
    learning_restart(h->learning);
}

float charging_as_set_a(const struct differential_config *c)
{
    return c->rated_v ? CHARGING_MARGIN * c->charging_a : c->charging_a;
}

float charging_known_a(const struct charging *h, const struct differential_config *c)
{
    return larger(charging_as_set_a(c), CHARGING_MARGIN * h->learning->learned_a);
}

float charging_limit_a(const struct charging *h, const struct differential_config *c)
{
    return larger(charging_known_a(h, c), learning_is_due(h->learning, c) ? c->charging_max_a : 0);
}

static quad less_by_size(const struct charging *h, const struct differential_config *c,
                         const struct cycle_values *v, const struct supervisor *s)
{
    quad share = quad_of(s->state && !learning_is_due(h->learning, c) ? OVERVOLTAGE : 1);
    const float limit_a = charging_limit_a(h, c), residual_share = share[3];
    /* Once the fault is certain, a low voltage is believed, and helps to name its phase. */
    if (c->has_voltages && s->operated && !h->voltage_use)
        share *= quad_min(v->voltage_v / (UNDERVOLTAGE * c->rated_v), quad_of(1));
    share[3] = residual_share;
    quad rest_a = v->difference_a - share * limit_a;
    /* An unearthed network has three times the voltage in its residual during a fault. */
    if (c->has_voltages && v->voltage_v[3] > c->rated_v)
        rest_a[3] = smaller(rest_a[3], beyond_capacitive(c, v, limit_a)[3]);
    return rest_a;
}

/* The phases are coupled, so the residual's voltage drives current in each, at no known angle. */
static quad less_by_voltage(const struct charging *h, const struct differential_config *c,
                            const struct cycle_values *v)
{
    const float limit_a = charging_limit_a(h, c);
    quad rest_a = beyond_capacitive(c, v, limit_a);
    rest_a[3] = v->difference_a[3] - UNBALANCE * limit_a;
    return rest_a - smaller(v->voltage_v[3] / c->rated_v, 1) * limit_a;
}

quad charging_subtracted(const struct charging *h, const struct differential_config *c,
                         const struct cycle_values *v, const struct supervisor *s)
{
    quad operate_a = less_by_size(h, c, v, s);
    if (!s->state && quad_bits(h->has_voltage)) {
        const quad_mask is_large =
            h->has_voltage & (v->difference_a > beyond_any_vt_error_a(h->learning, c));
        operate_a =
            quad_pick(charging_by_voltage(h) | is_large, less_by_voltage(h, c, v), operate_a);
    }
    return quad_max(operate_a, quad_of(0));
}

static void check_voltages(struct charging *h, const struct differential_config *c,
                           const struct line_window *w, const struct supervisor *s)
{
    const quad size_pu = w->cycle.voltage_v / c->rated_v;
    const bool whole = w->voltage_age >= w->oscillator.cycle;
    const unsigned phases =
        whole ? PHASES_ABC & quad_bits((size_pu > UNDERVOLTAGE) & (size_pu < OVERVOLTAGE)) : 0;
    h->has_voltage = quad_from_bits(phases == PHASES_ABC ? phases | PHASE_N : phases);

    /* Do not report a VT failure during a fault or with the pole open. */
    const bool doubtful = whole && !s->operated && !s->state && PHASES_ABC & ~s->dead & ~phases &&
                          quad_top(w->cycle.through_a)[0] < c->break_a;
    const float alarm = ALARM_CYCLES * c->cycle;
    h->implausible_for = doubtful ? smaller(h->implausible_for + 1, alarm) : 0;
    if (!w->voltage_age)
        h->voltage_use = VOLTAGE_MISSING;
    else if (h->implausible_for >= alarm)
        h->voltage_use = VOLTAGE_IMPLAUSIBLE;
    else if (h->has_voltage[3])
        h->voltage_use = h->learning->data == DATA_MISFIT ? VOLTAGE_MISFIT : VOLTAGE_USED;
}

void charging_step(struct charging *h, const struct differential_config *c,
                   const struct line_window *w, const struct supervisor *s)
{
    if (c->has_voltages)
        check_voltages(h, c, w, s);
    if (c->charging_max_a && line_window_is_full(w))
        learning_step(h->learning, c, &w->cycle, s, h->has_voltage[3]);
}
