/*
 * TD21. No fault can change the voltage at its own place by more than was there. So if the change
 * worked out for the reach point is greater than that, the fault is closer.
 *
 * The replica spans a wave's round trip to the reach point. That makes it the travelling-wave
 * solution of the line, so that a sharp front of current is not taken for a large drop. Ahead of a
 * distant fault the voltage rings to twice its change, so the line's end has to show as much too.
 */
#include "protection/replica.h"

/* In units of a loop's rated voltage, and the margins in that times radians. */
static const float RESTRAINT = 1.01f, FLOOR = 0.03f, MARGIN = 0.055f;
/* On a line of more than so many radians, each further one adds this much. */
static const float SHORT_RADIANS = 0.25f, RINGING_MARGIN = 0.6f;
/* Of the voltage's peak so far. Its wave still rings as it passes zero, unseen by a capacitive VT.
 */
static const float RINGING_SHARE = 0.4f;
/* The most that the measured voltage counts for. Capacitive VTs and weak sources overshoot. */
static const float VOLTAGE_SHARE = 0.78f;
static const float GROUND_DOUBT =
    0.04f; /* of the zero sequence's drop, which varies with frequency */
/* The least flux that saturates a CT, and that shows a fault's gain; then what that may rise by. */
static const float SATURATING_FLUX = 0.15f, GAIN_FLUX = 0.5f, GAIN_ALLOWANCE = 1.3f;
/* Before a series capacitor rings: its time, and the doubt in its voltage from others' infeed. */
static const float CAPACITOR_CYCLES = 0.375f, CAPACITOR_DOUBT = 0.5f;
/* A fault draws more than this times the load, and more than so much of the rated current. */
static const float OVER_LOAD = 1.2f, DRAWN_PU = 0.08f, FLOWING_PU = 0.02f;

static const float AFTER_FRONT_MARGIN = 0.02f; /* a test set's step is a front and no more */
static const float FAULTED_SHARE = 0.5f;       /* of the largest change in a phase's current */

/* The last is the reach point again, from sample to sample and after the first front. */
enum { REACH, LINE_END, AFTER_FRONT, POINTS };

/* Three loops in the sample in hand, at the reach point. */
struct at_reach {
    struct {
        quad measured_v, drop_v;
    } to[POINTS];            /* the increments */
    quad flux_v;             /* the reactance times the current's */
    quad before_v, across_v; /* what was there, and its quadrature */
    quad current_a, load_a;  /* the increment, and the quadrature of what flowed before */
};

struct comparison {
    quad before, peak, carried, capacitor_v;
    quad driven, driving; /* the operating voltage and the old one, summed while the current grew */
    quad dropped;         /* and the drop alone */
    quad_mask has_gain;
    quad beyond_gain_v,
        beyond_share_v[POINTS]; /* what has been cut off, and is yet to be counted */
    quad excess[POINTS];
};

/* What one disturbance has shown so far. */
struct underreach {
    struct comparison ground, pair;
    quad load_a, change_a;
    unsigned operated, drawing;
};

struct element {
    const struct measurands *local;
    float place_pu[POINTS], margin;
    unsigned span[POINTS], ground_span[POINTS]; /* samples */
    struct ied_bits forward, faulted;
    struct underreach disturbance;
};

static unsigned round_trip(const struct local_config *c, float radians)
{
    return (unsigned)smaller(larger(1, roundf(radians * c->cycle / (float)M_PI)), c->cycle);
}

static void create(void *self, struct ied_setup *setup)
{
    struct element *e = self;
    e->local = setup_measurands(setup);
    const struct local_config *c = &e->local->config;
    const float length_radians = sqrtf(c->z1.x_ohm * c->shunt_siemens);
    e->place_pu[REACH] = setup_float(setup, "reach_pu");
    e->place_pu[LINE_END] = c->nearest_pu;
    e->place_pu[AFTER_FRONT] = e->place_pu[REACH];
    e->span[AFTER_FRONT] = e->ground_span[AFTER_FRONT] = 1;
    for (int k = REACH; k <= LINE_END; k++) {
        e->span[k] = round_trip(c, e->place_pu[k] * length_radians);
        e->ground_span[k] =
            round_trip(c, e->place_pu[k] * sqrtf(c->z0.x_ohm * c->zero_shunt_siemens));
    }
    e->margin = MARGIN + RINGING_MARGIN * larger(length_radians - SHORT_RADIANS, 0);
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
static quad largest_change_v(struct comparison *k, const struct at_reach *x)
{
    const quad size_v = quad_abs(x->before_v);
    k->carried = quad_pick(x->before_v * k->before < 0, k->peak, k->carried);
    k->peak = quad_max(k->peak, size_v);
    k->before = x->before_v;
    return quad_min(size_v + k->carried, (size_v + quad_hypot(size_v, x->across_v)) / 2);
}

/* What is cut off a peak fills the next trough, so that ringing keeps its mean. */
static quad levelled(quad x, quad limit, quad *kept)
{
    const quad result = quad_min(x + *kept, quad_max(limit, quad_of(0)));
    *kept += x - result;
    return result;
}

/*
 * A CT that saturates lets its current collapse, and that looks like a large drop. But a fault's
 * drop follows the voltage that drives it, so later on it counts for little more than it did so
 * far.
 */
static quad credible_v(struct comparison *k, const struct at_reach *x, quad operate_v,
                       quad_mask is_shrinking, quad largest_v, float enough_v)
{
    k->has_gain |= is_shrinking | (k->driving > enough_v);
    k->driven += quad_pick(is_shrinking, quad_of(0), operate_v);
    k->dropped += quad_pick(is_shrinking, quad_of(0),
                            quad_pick(x->before_v > 0, x->to[REACH].drop_v, -x->to[REACH].drop_v));
    k->driving += quad_pick(is_shrinking, quad_of(0), quad_abs(x->before_v));
    const quad limit_v = GAIN_ALLOWANCE * largest_v * k->driven / (k->driving + 1);
    return levelled(operate_v, quad_pick(k->has_gain, limit_v, quad_of(INFINITY)),
                    &k->beyond_gain_v);
}

/* A capacitor may be in or bypassed, so its voltage only ever restrains. */
static quad capacitor_v(struct comparison *k, const struct at_reach *x, quad sign,
                        const struct local_config *c)
{
    k->capacitor_v += x->current_a * (c->series_capacitor_ohm * 2 * (float)M_PI / c->cycle);
    return quad_max(-sign * k->capacitor_v, quad_of(0)) +
           CAPACITOR_DOUBT * quad_abs(k->capacitor_v) +
           c->series_capacitor_ohm * quad_abs(x->load_a);
}

static void integrate(struct comparison *k, const struct at_reach *x, const struct local_config *c,
                      float rated_v)
{
    const quad sign = quad_pick(x->before_v > 0, quad_of(1), quad_of(-1));
    const quad largest_v = largest_change_v(k, x);
    const quad restraint_v = RESTRAINT * quad_max(largest_v, RINGING_SHARE * k->peak) +
                             FLOOR * rated_v + capacitor_v(k, x, sign, c);
    const float radians = 2 * (float)M_PI / c->cycle;
    for (int n = 0; n < POINTS; n++) {
        quad operate_v =
            sign * x->to[n].drop_v +
            levelled(-sign * x->to[n].measured_v, VOLTAGE_SHARE * largest_v, &k->beyond_share_v[n]);
        if (n == REACH)
            operate_v = credible_v(k, x, operate_v, -sign * x->flux_v > SATURATING_FLUX * rated_v,
                                   largest_v, GAIN_FLUX * rated_v / radians);
        k->excess[n] =
            quad_max(k->excess[n] + (operate_v - restraint_v) * (radians / rated_v), quad_of(0));
    }
}

/* Behind a weak source the current only rings, so its drop has no mean to make up the rest. */
static quad_mask has_passed(const struct comparison *k, float margin)
{
    return (k->excess[REACH] > margin) & (k->excess[LINE_END] > margin) &
           (k->excess[AFTER_FRONT] > AFTER_FRONT_MARGIN) &
           (k->dropped > (1 - VOLTAGE_SHARE) * k->driving);
}

/* As the loops stood this many samples ago. */
static struct loop_signals earlier(const struct element *e, float back)
{
    const struct history *h = &e->local->history;
    const struct past then = history_past(h, back),
                      before = history_past(h, back + (float)e->span[REACH]);
    return loop_signals(&e->local->config, (float)e->span[REACH], past_value(then, MEASURED_I),
                        past_value(before, MEASURED_I), past_value(then, MEASURED_V),
                        past_value(before, MEASURED_V));
}

static float zero_sequence_drop_v(const struct measurands *m, unsigned back, unsigned span)
{
    const struct local_config *c = &m->config;
    const float now_a = measurands_increment(m, MEASURED_I, back)[3] / 3;
    const float earlier_a = measurands_increment(m, MEASURED_I, back + span)[3] / 3;
    return c->z0.r_ohm * (now_a + earlier_a) / 2 +
           c->z0.x_ohm * (now_a - earlier_a) * c->cycle / (2 * (float)M_PI * (float)span);
}

/* The wave through the ground is slower, so its share of the drop has a span of its own. */
static quad ground_drop_v(const struct element *e, int point, unsigned back, quad drop_v)
{
    const float as_fast_v = zero_sequence_drop_v(e->local, back, e->span[point]);
    const float own_v = zero_sequence_drop_v(e->local, back, e->ground_span[point]);
    return e->place_pu[point] * (drop_v - as_fast_v + (1 - GROUND_DOUBT) * own_v);
}

static void compare(struct element *e, unsigned back)
{
    const struct measurands *m = e->local;
    const struct local_config *c = &m->config;
    const float reach = e->place_pu[REACH], x_ohm = reach * c->z1.x_ohm;
    const struct loop_signals now = loop_increments(m, MEASURED_I, back, e->span[REACH]);
    const struct loop_signals was = earlier(e, (float)back + m->period);
    const struct loop_signals across = earlier(e, (float)back + 1.25f * m->period);
    const float residual_v = reach * (c->z0.x_ohm - c->z1.x_ohm) / 3 * now.current_a[3];
    struct at_reach ground = {
        .flux_v = x_ohm * now.current_a + residual_v,
        .before_v = was.voltage_v.ground - reach * was.drop_v.ground,
        .across_v = across.voltage_v.ground - reach * across.drop_v.ground,
        .current_a = now.current_a,
        .load_a = across.current_a,
    };
    struct at_reach pair = {
        .flux_v = x_ohm * pairs_of(now.current_a),
        .before_v = was.voltage_v.pair - reach * was.drop_v.pair,
        .across_v = across.voltage_v.pair - reach * across.drop_v.pair,
        .current_a = pairs_of(now.current_a),
        .load_a = pairs_of(across.current_a),
    };
    for (int n = 0; n < (front_has_passed(m) ? POINTS : AFTER_FRONT); n++) {
        const struct loop_signals x =
            n == REACH ? now : loop_increments(m, MEASURED_I, back, e->span[n]);
        ground.to[n].measured_v = x.voltage_v.ground;
        ground.to[n].drop_v = ground_drop_v(e, n, back, x.drop_v.ground);
        pair.to[n].measured_v = x.voltage_v.pair;
        pair.to[n].drop_v = e->place_pu[n] * x.drop_v.pair;
    }
    e->disturbance.change_a = quad_max(e->disturbance.change_a, quad_abs(now.current_a));
    integrate(&e->disturbance.ground, &ground, c, c->rated_v);
    integrate(&e->disturbance.pair, &pair, c, sqrtf(3) * c->rated_v);
}

/* A pair's loop also exceeds for a fault of only one of its phases and a third. */
static unsigned phases_in_fault(const struct underreach *u)
{
    return quad_bits((u->change_a >= FAULTED_SHARE * quad_top(u->change_a)) &
                     (u->ground.driven > 0));
}

/* Only the faulted loop measures truly. */
static unsigned phases_within_reach(const struct element *e, unsigned faulted)
{
    const struct underreach *u = &e->disturbance;
    unsigned found = 0;
    for (int p = 0; p < PHASES; p++) {
        if (faulted == 1u << p && has_passed(&u->ground, e->margin)[p])
            found |= faulted;
        if (!(pair_without(p) & ~faulted) && has_passed(&u->pair, e->margin)[p])
            found |= pair_without(p);
    }
    return found & e->local->open ? 0 : found & phases_in_fault(u);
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
    if (m->since_onset == 0) /* an onset is known on its second sample */
        compare(e, 1);
    compare(e, 0);

    /* Opening a pole or clearing a fault changes the voltage too, but draws no more current. */
    const quad now_a = quad_abs(history_row(&m->history, 0)[MEASURED_I]);
    u->drawing |= quad_bits(now_a > OVER_LOAD * u->load_a + DRAWN_PU * c->rated_a);
    if (!ied_get(e->forward))
        return verdict;

    /* A pole that has just opened traps a voltage, before the phasors show that it is open. */
    const unsigned flowing = quad_bits(now_a + quad_abs(history_row(&m->history, 2)[MEASURED_I]) >
                                       FLOWING_PU * c->rated_a);
    const unsigned faulted = ied_get(e->faulted);
    const bool is_in_time =
        !c->series_capacitor_ohm || m->since_onset < CAPACITOR_CYCLES * c->cycle;
    if (is_in_time && faulted & u->drawing & flowing && !(faulted & m->silent))
        u->operated |= phases_within_reach(e, faulted);
    /* Further phases follow TD32 once it has had time to be sure of them. */
    if (u->operated && !(u->operated & ~faulted) && m->since_onset > c->cycle / 2)
        u->operated |= faulted & u->drawing & phases_in_fault(u);
    verdict.operate = u->operated;
    return verdict;
}

REGISTER_ELEMENT("TD21", .size = sizeof(struct element), .create = create, .restart = restart,
                 .step = step);
