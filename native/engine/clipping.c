#include "engine/clipping.h"

#include <math.h>

#include "signal/bits.h"

static const float LIMIT_MIN_PU = 2;  /* of the rated peak; no converter's range ends under it */
static const float AT_LIMIT = 0.99f;  /* of the largest marked current */
static const float ON_THE_WAY = 0.2f; /* of the limit, which the sample before it has reached */

void clipping_pass(struct clipping *c, const float current_a[PHASES], bool is_good)
{
    c->is_believed = is_good;
    for (int p = 0; p < PHASES; p++) {
        c->last_a[p] = current_a[p];
        c->at_limit[p] = c->side[p] = 0;
    }
}

bool clipping_is_true(struct clipping *c, const struct local_config *config,
                      const float current_a[PHASES], unsigned marked)
{
    float limit_a = 0;
    FOR_EACH_BIT (p, marked)
        limit_a = fmaxf(limit_a, fabsf(current_a[p]));

    /* The heaviest fault may leap to the limit, but then it swings to the other one. */
    bool rose = c->is_believed, swings = false, is_stuck = false;
    for (int p = 0; p < PHASES; p++) {
        const float sign = copysignf(1, current_a[p]);
        if (fabsf(current_a[p]) >= AT_LIMIT * limit_a) {
            rose &= c->last_a[p] * sign > ON_THE_WAY * limit_a;
            swings |= c->side[p] == -sign;
            c->at_limit[p] = c->side[p] == sign ? c->at_limit[p] + 1 : 1;
            c->side[p] = sign;
        } else {
            c->at_limit[p] = 0;
        }
        is_stuck |= c->at_limit[p] >= config->cycle;
        c->last_a[p] = current_a[p];
    }
    return c->is_believed =
               (rose || swings) && !is_stuck && limit_a > LIMIT_MIN_PU * config->rated_a;
}
