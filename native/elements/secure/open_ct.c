#include "elements/secure/open_ct.h"

#include "elements/secure/constants.h"

/* The difference on this phase is the very load that the CT still shows on the other two. */
static bool lacks_load(const struct cycle_values *v, quad ct_a, int p)
{
    const int next = (p + 1) % PHASES, last = (p + 2) % PHASES;
    const float load_a = smaller(ct_a[next], ct_a[last]);
    const float unbalance_a = UNBALANCE * load_a + v->difference_a[next];
    return ct_a[p] < NEGLIGIBLE * load_a && fabsf(ct_a[next] - ct_a[last]) < unbalance_a &&
           fabsf(v->difference_a[p] - load_a) < unbalance_a;
}

static unsigned suspect(const struct differential_config *c, const struct cycle_values *v,
                        const struct steady_terms *t)
{
    /* Behind an open pole there is no more than charging current. */
    const unsigned unexplained = quad_bits(t->operate_a > NEGLIGIBLE * c->rated_a) & PHASES_ABC;
    if (!unexplained || unexplained & (unexplained - 1))
        return 0;
    for (unsigned k = 0; k < c->cts; k++)
        if (lacks_load(v, v->ct_a[k], __builtin_ctz(unexplained)))
            return unexplained | 1u << (PHASES + k);
    return 0;
}

void open_ct_step(struct open_ct *o, const struct differential_config *c,
                  const struct cycle_values *v, const struct steady_terms *t)
{
    const unsigned seen = suspect(c, v, t);
    o->seen_for = seen == o->seen ? smaller(o->seen_for + 1, c->cycle) : 0;
    o->seen = seen;
    if (o->seen_for >= c->cycle)
        o->alarm = seen;
}
