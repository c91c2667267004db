#include "elements/secure/steady.h"

#include "elements/secure/constants.h"
#include "signal/bits.h"

/* While the window holds a change, the fundamentals lack what shows up as harmonics. */
static quad through_a(const struct differential_config *c, const struct cycle_values *v,
                      enum restraint_state state)
{
    quad sum_a = v->through_a;
    for (unsigned k = 0; state && k < c->cts; k++)
        sum_a += v->ct_harmonics_a[k] / 2;
    return sum_a;
}

struct steady_terms steady_terms(const struct differential_config *c, const struct cycle_values *v,
                                 const struct supervisor *s, const struct charging *charging)
{
    const quad operate_a = charging_subtracted(charging, c, v, s);
    struct steady_terms t = {.operate_a = operate_a,
                             .characteristic_a = characteristic(c, through_a(c, v, s->state)),
                             .noise_a = v->harmonics_a,
                             .saturation_a =
                                 saturation_error_a(s, c, v, v->difference_a - operate_a)};
    /* A fault that only the residual sees has no offset. */
    t.noise_a = quad_with_fourth(t.noise_a, v->distortion_a[3]);
    /* The errors of the phases' CTs reach the residual even where it has no through current. */
    t.naming_a = larger(c->residual_pickup_a, CT_MISMATCH * quad_top(v->through_a)[0]);
    /* An open phase may resonate with its reactors, and upset the others' charging current. */
    const bool pole_is_open = is_one_phase(s->dead) && charging_limit_a(charging, c);
    const float least_a =
        larger(t.naming_a, s->state || pole_is_open ? quad_top(t.characteristic_a)[0] : 0);
    t.characteristic_a = quad_max(t.characteristic_a, (quad){0, 0, 0, least_a});
    return t;
}

struct balance steady_balance(const struct steady_terms *t, unsigned operated)
{
    quad restraint_a = t->characteristic_a;
    /* Once the residual has found a fault, its phase is named at the same sensitivity. */
    if (operated & PHASE_N) {
        const float naming_a = larger(t->naming_a, FAULTED_SHARE * quad_top(t->operate_a)[0]);
        restraint_a = quad_min(restraint_a, (quad){naming_a, naming_a, naming_a, INFINITY});
    }
    const quad error_a = quad_max(t->noise_a, t->saturation_a);
    return (struct balance){t->operate_a,
                            quad_pick(quad_from_bits(operated), RESET_RATIO * restraint_a,
                                      quad_max(restraint_a, error_a))};
}
