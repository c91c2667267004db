/*
 * TD21. No fault can change the voltage at its own place by more than was there. So if the change
 * worked out for the reach point is greater than that, the fault is closer.
 */
#include <stdlib.h>

#include "protection/local/replica.h"

/* In units of a loop's rated voltage, and of that times radians. */
static const float RESTRAINT = 1.02f, FLOOR = 0.03f, MARGIN = 0.012f;
static const float RINGING = 0.5f; /* of the part that the replica leaves out */

struct underreach {
    float reach_pu;
    struct loop_values excess;
    unsigned operated;
};

static void *create(const struct protection_config *config)
{
    struct underreach *u = memory_claim(sizeof *u);
    if (u)
        u->reach_pu = config->incremental.reach_pu;
    return u;
}

static void restart(void *self)
{
    struct underreach *u = self;
    *u = (struct underreach){.reach_pu = u->reach_pu};
}

static quad integrate(quad excess, quad change, quad before, float rated_v, float radians)
{
    quad against = quad_pick(before > 0, -change, change);
    return quad_max(excess + (against - RESTRAINT * quad_abs(before) - FLOOR * rated_v) *
                                 (radians / rated_v),
                    quad_of(0));
}

/* The line's capacitance, as half of it at this end: it makes the replica ring where the line does
 * not. */
static struct loop_values capacitive_drop(const struct measurands *m, float reach_pu)
{
    const struct local_config *c = &m->config;
    const float per_radian = c->cycle / (2 * (float)M_PI);
    const quad bend =
        (measurands_increment(m, SMOOTH_V, 0) - 2 * measurands_increment(m, SMOOTH_V, 1) +
         measurands_increment(m, SMOOTH_V, 2)) *
        (per_radian * per_radian);
    const quad drop = bend * (RINGING * reach_pu * reach_pu * c->z1.x_ohm * c->shunt_siemens);
    return (struct loop_values){drop + 0.33f * drop[3], pairs_of(drop)};
}

static void step(void *self, const struct situation *situation, struct verdict *verdict)
{
    struct underreach *u = self;
    const struct measurands *m = situation->local;
    const struct local_config *c = &m->config;
    const struct verdict *direction = situation->direction;

    verdict->ready = direction->ready;
    verdict->lacks = direction->lacks;
    verdict->phases = 0;
    if (m->since_onset == 0)
        restart(u);
    if (!increments_are_valid(m))
        return;

    const struct past then = history_past(&m->history, m->period),
                      earlier = history_past(&m->history, m->period + 1);
    const struct loop_signals was =
        loop_signals(c, past_value(then, SMOOTH_I), past_value(earlier, SMOOTH_I),
                     past_value(then, SMOOTH_V), past_value(earlier, SMOOTH_V));
    const struct loop_signals x = loop_increments(m);
    const struct loop_values shunt = capacitive_drop(m, u->reach_pu);
    const float radians = 2 * (float)M_PI / c->cycle, reach = u->reach_pu;
    u->excess.ground =
        integrate(u->excess.ground, x.voltage_v.ground - reach * x.drop_v.ground + shunt.ground,
                  was.voltage_v.ground - reach * was.drop_v.ground, c->rated_v, radians);
    u->excess.pair =
        integrate(u->excess.pair, x.voltage_v.pair - reach * x.drop_v.pair + shunt.pair,
                  was.voltage_v.pair - reach * was.drop_v.pair, 1.7320508f * c->rated_v, radians);
    if (direction->signals != SIGNAL_FORWARD)
        return;

    /* Only the faulted loop measures truly. Once it has, the phases follow what TD32 finds. */
    const unsigned faulted = direction->phases;
    for (int p = 0; p < PHASES; p++) {
        bool ground = faulted == 1u << p && !(m->open & faulted) && u->excess.ground[p] > MARGIN;
        bool pair = (faulted & pair_without(p)) == pair_without(p) &&
                    !(m->open & pair_without(p)) && u->excess.pair[p] > MARGIN;
        u->operated |= ground || pair;
    }
    verdict->phases = u->operated ? faulted : 0;
}

const struct element underreach_element = {
    .feed = FEED_LOCAL, .create = create, .destroy = free, .restart = restart, .step = step};
