#include "elements/secure/explanation.h"

#include "elements/secure/constants.h"
#include "signal/bits.h"

static enum restraint term_that_holds(const struct differential_config *c,
                                      const struct comparison *now, unsigned k)
{
    const struct steady_terms *t = now->terms;
    const float difference_a = now->cycle->difference_a[k];
    if (t->operate_a[k] > t->characteristic_a[k])
        return t->saturation_a[k] > t->noise_a[k] ? RESTRAINT_CT_SATURATION : RESTRAINT_NOISE;
    if (now->state == STATE_ENERGISING)
        return RESTRAINT_ENERGISATION;
    if (now->state & (STATE_EXTERNAL_FAULT | STATE_THROUGH_DC))
        return RESTRAINT_EXTERNAL;
    if (difference_a > t->characteristic_a[k] || difference_a > 2 * t->operate_a[k] + t->noise_a[k])
        return RESTRAINT_CHARGING;
    return difference_a > c->pickup_a ? RESTRAINT_EXTERNAL : RESTRAINT_NOISE;
}

/* The term that counts is the one that held when the difference was largest, since the restraint
 * rose. */
static void watch(struct episode *e, const struct differential_config *c,
                  const struct comparison *now)
{
    e->found.phases |= now->published;
    if (now->state && !e->was_raised)
        e->largest_a = 0;
    e->was_raised = now->state;
    FOR_EACH_BIT (k, e->found.phases) {
        const float size_a = now->cycle->difference_a[k];
        const bool wild_explains = e->found.cause == RESTRAINT_WILD_SAMPLE && size_a < c->pickup_a;
        if (size_a >= e->largest_a && !wild_explains) {
            e->largest_a = size_a;
            e->found.cause = term_that_holds(c, now, k);
        }
    }
    if (now->was_wild && e->age < RUN_MIN_SAMPLES)
        e->found.cause = RESTRAINT_WILD_SAMPLE;
}

struct explanation episode_step(struct episode *e, const struct differential_config *c,
                                const struct comparison *now)
{
    const struct explanation nothing = {0};
    if (e->state == EPISODE_NONE && !now->published)
        return nothing;
    e->quiet_for = now->published ? 0 : e->quiet_for + 1;
    if (e->state == EPISODE_TOLD || now->operated) {
        e->state = EPISODE_TOLD;
        if (e->quiet_for > SETTLING_CYCLES * c->cycle)
            *e = (struct episode){0};
        return nothing;
    }
    e->state = EPISODE_WATCHING;
    watch(e, c, now);
    if (++e->age < ALARM_CYCLES * c->cycle)
        return nothing;
    e->state = EPISODE_TOLD;
    return e->found;
}
