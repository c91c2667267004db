/*
 * TD21. No fault can change the voltage at its own place by more than was there. So if the change
 * worked out for the reach point is greater than that, the fault is closer.
 */
#include "protection/replica.h"

/* In units of a loop's rated voltage, and of that times radians. */
static const float RESTRAINT = 1.01f, FLOOR = 0.03f, MARGIN = 0.06f;
static const float RINGING = 0.5f; /* of the part that the replica leaves out */

struct comparison {
    quad before, peak, carried, excess;
};

/* What one disturbance has shown so far. */
struct underreach {
    struct comparison ground, pair;
    quad load_a;
    unsigned operated, drawing;
};

struct element {
    const struct measurands *local;
    float reach_pu;
    struct ied_bits forward, faulted;
    struct underreach disturbance;
};

static void create(void *self, struct ied_setup *setup)
{
    struct element *e = self;
    e->local = setup_measurands(setup);
    e->reach_pu = setup_float(setup, "reach_pu");
    e->forward = setup->read_binary(setup, "TD32.direction.forward");
    e->faulted = setup->read_binary(setup, "TD32.raw");
}

static void restart(void *self)
{
    ((struct element *)self)->disturbance = (struct underreach){0};
}

/*
 * Until its first zero, a fault's own voltage has the sign that was there. After that a resistive
 * fault's lags behind, and adds to the change: by no more than the peak that drove it, and at any
 * angle to no more than halfway between the old voltage and its amplitude.
 */
static void integrate(struct comparison *c, quad change, quad before, quad quadrature,
                      float rated_v, float radians)
{
    const quad_mask crossed = before * c->before < 0;
    c->carried = quad_pick(crossed, c->peak, c->carried);
    c->peak = quad_max(c->peak, quad_abs(before));
    c->before = before;
    const quad restraint = quad_min(quad_abs(before) + c->carried,
                                    (quad_abs(before) + quad_hypot(before, quadrature)) / 2);
    const quad against = quad_pick(before > 0, -change, change);
    c->excess = quad_max(c->excess + (against - RESTRAINT * restraint - FLOOR * rated_v) *
                                         (radians / rated_v),
                         quad_of(0));
}

/* The voltage at the reach point, this long ago. */
static struct loop_values at_reach(const struct measurands *m, float reach_pu, float back)
{
    const struct past then = history_past(&m->history, back),
                      earlier = history_past(&m->history, back + 1);
    const struct loop_signals x =
        loop_signals(&m->config, past_value(then, SMOOTH_I), past_value(earlier, SMOOTH_I),
                     past_value(then, SMOOTH_V), past_value(earlier, SMOOTH_V));
    return (struct loop_values){x.voltage_v.ground - reach_pu * x.drop_v.ground,
                                x.voltage_v.pair - reach_pu * x.drop_v.pair};
}

/* The drop from the line's capacitance, lumped at this end. Without it the replica rings. */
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

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct element *e = self;
    struct underreach *u = &e->disturbance;
    const struct measurands *m = e->local;
    const struct local_config *c = &m->config;
    struct ied_verdict verdict = {0, measurands_state(m)};

    if (m->since_onset == 0)
        *u = (struct underreach){.load_a = m->current_a};
    if (!increments_are_valid(m))
        return verdict;

    const float radians = 2 * (float)M_PI / c->cycle, reach = e->reach_pu;
    const struct loop_values was = at_reach(m, reach, m->period),
                             across = at_reach(m, reach, 1.25f * m->period);
    const struct loop_values shunt = capacitive_drop(m, reach);
    const struct loop_signals x = loop_increments(m, 0);
    integrate(&u->ground, x.voltage_v.ground - reach * x.drop_v.ground + shunt.ground, was.ground,
              across.ground, c->rated_v, radians);
    integrate(&u->pair, x.voltage_v.pair - reach * x.drop_v.pair + shunt.pair, was.pair,
              across.pair, 1.7320508f * c->rated_v, radians);
    /* Opening a pole or clearing a fault changes the voltage too, but draws no more current. */
    u->drawing |= quad_bits(quad_abs(history_row(&m->history, 0)[SMOOTH_I]) >
                            1.2f * u->load_a + 0.08f * c->rated_a);
    if (!ied_get(e->forward))
        return verdict;

    /* A pole that has just opened traps a voltage, before the phasors show that it is open. */
    const unsigned flowing = quad_bits(quad_abs(history_row(&m->history, 0)[SMOOTH_I]) +
                                           quad_abs(history_row(&m->history, 2)[SMOOTH_I]) >
                                       0.02f * c->rated_a);
    /* Only the faulted loop measures truly. Once it has, the phases follow what TD32 finds. */
    const unsigned faulted = ied_get(e->faulted);
    for (int p = 0; p < PHASES; p++) {
        bool ground = faulted == 1u << p && !(m->open & faulted) && u->ground.excess[p] > MARGIN;
        bool pair = (faulted & pair_without(p)) == pair_without(p) &&
                    !(m->open & pair_without(p)) && u->pair.excess[p] > MARGIN;
        u->operated |= (ground || pair) && faulted & u->drawing & flowing && !(faulted & m->silent);
    }
    verdict.operate = u->operated ? faulted : 0;
    return verdict;
}

REGISTER_ELEMENT("TD21", .size = sizeof(struct element), .create = create, .restart = restart,
                 .step = step);
