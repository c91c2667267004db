#include "elements/secure/steady.h"

#include "elements/secure/constants.h"

struct steady_terms steady_terms(const struct differential_config *c, const struct cycle_values *v,
                                 const struct supervisor *s, const struct charging *charging)
{
    struct steady_terms t = {.operate_a = charging_subtracted(charging, c, v, s),
                             .characteristic_a = characteristic(c, v->through_a),
                             .noise_a = v->harmonics_a,
                             .saturation_a = saturation_error_a(s, v)};
    /* The errors of the phases' CTs reach the residual even where it has no through current. */
    const quad mismatch_a = s->state ? t.characteristic_a : CT_MISMATCH * v->through_a;
    t.characteristic_a[3] = fmaxf(t.characteristic_a[3], quad_top(mismatch_a)[0]);
    return t;
}

struct balance steady_balance(const struct steady_terms *t, unsigned operated)
{
    quad restraint_a = t->characteristic_a;
    /* Once the residual has found a fault, its phase is named at the same sensitivity. */
    if (operated & PHASE_N) {
        const float naming_a = fmaxf(restraint_a[3], FAULTED_SHARE * quad_top(t->operate_a)[0]);
        restraint_a = quad_min(restraint_a, quad_of(naming_a));
    }
    const quad error_a = quad_max(t->noise_a, t->saturation_a);
    return (struct balance){t->operate_a,
                            quad_pick(quad_from_bits(operated), RESET_RATIO * restraint_a,
                                      quad_max(restraint_a, error_a))};
}
