/*
 * TD32. A fault ahead drives the increments through the source behind, so voltage and replica
 * current have opposite signs. A fault behind drives them through the line, with like signs.
 *
 * To a sharp front the line is a resistance, and then the delay of a capacitive VT can turn that
 * torque. So the energy of the increments has to agree: it always flows away from the fault.
 */
#include "protection/replica.h"

/* Impedances in units of the line's. Any real source lies between the first and the shunt's. */
static const float FORWARD_MIN = 0.015f, REVERSE_MIN = 0.2f, FORWARD_MAX_OF_SHUNT = 0.5f;
static const float MARGIN = 4e-6f; /* of torque, in rated voltage squared times radians */

static const float ENERGY_MIN = 0.2f,
                   ENERGY_SURE = 0.5f;   /* as correlations of voltage and current */
static const float CHARGE_MARGIN = 1.5f; /* over what the whole line would give up */
/* Of rated voltage. Inrush rings a line with smaller waves, and a fault of 300 ohm sends twice it.
 */
static const float RINGING_PU = 0.15f;

static const float SMOOTHING_CYCLES = 0.15f; /* in which a step gets through the low-pass filter */
static const float MOMENT_CYCLES = 1 / 6.f;  /* for which the voltage between two phases is small */

enum { FORWARD = 1, REVERSE = 2 };

/* What one disturbance has shown so far. */
struct direction {
    bool armed, was_faulted;
    unsigned seen; /* FORWARD or REVERSE, once decided */
    struct loop_values torque, square;
    float ground_likeness[2][PHASES], phase_square[2][PHASES];
    quad later_torque, smooth_torque; /* of the pairs, once the first front is out of each */
    quad energy, current_square;      /* of the pairs */
    quad change_a, pair_change_a, flowing_a, charge, change_v, voltage_square;
    float load_a;
    bool firm;
};

struct element {
    const struct measurands *local;
    unsigned *direction, *firm;
    struct direction disturbance;
};

static void create(void *self, struct ied_setup *setup)
{
    struct element *e = self;
    e->local = setup_measurands(setup);
    e->direction = setup->write_binary(setup, "direction", "forward reverse");
    e->firm = setup->write_binary(setup, "firm", "");
}

static void restart(void *self)
{
    ((struct element *)self)->disturbance = (struct direction){0};
}

static void integrate(struct direction *d, const struct measurands *m, unsigned back)
{
    const struct loop_signals x = loop_increments(m, SMOOTH_I, back, 1);
    const quad both[2] = {x.current_a, x.voltage_v.ground};
    d->torque.ground -= x.voltage_v.ground * x.drop_v.ground;
    d->torque.pair -= x.voltage_v.pair * x.drop_v.pair;
    d->square.ground += x.drop_v.ground * x.drop_v.ground;
    d->square.pair += x.drop_v.pair * x.drop_v.pair;
    for (int k = 0; k < 2; k++)
        for (int p = 0; p < PHASES; p++) {
            float aerial = both[k][p] - both[k][3] / 3;
            d->ground_likeness[k][p] += aerial * both[k][3];
            d->phase_square[k][p] += aerial * aerial;
        }
    d->change_a = quad_max(d->change_a, quad_abs(measurands_increment(m, MEASURED_I, back)));
    d->flowing_a = back ? quad_of(0)
                        : quad_max(d->flowing_a, quad_abs(history_row(&m->history, 0)[MEASURED_I]));
    d->charge += pairs_of(x.current_a) * (2 * (float)M_PI / m->config.cycle);
    d->change_v =
        quad_max(d->change_v, quad_abs(pairs_of(measurands_increment(m, MEASURED_V, back))));
    d->pair_change_a = quad_max(d->pair_change_a, quad_abs(pairs_of(x.current_a)));
    if (!back && front_has_passed(m)) {
        const struct loop_signals raw = loop_increments(m, MEASURED_I, 0, 1);
        d->later_torque -= raw.voltage_v.pair * raw.drop_v.pair;
    }
    if (!back && m->since_onset > SMOOTHING_CYCLES * m->config.cycle)
        d->smooth_torque -= x.voltage_v.pair * x.drop_v.pair;
    d->energy += x.voltage_v.pair * pairs_of(x.current_a);
    d->current_square += pairs_of(x.current_a) * pairs_of(x.current_a);
    d->voltage_square += x.voltage_v.pair * x.voltage_v.pair;
}

/* Of the increments' energy on the busiest pair: 1 if it all flows into the line, and -1 if out. */
static float inflow(const struct direction *d)
{
    const int busy = least_of_three(-d->square.pair);
    return d->energy[busy] / (sqrtf(d->current_square[busy]) * sqrtf(d->voltage_square[busy]) + 1);
}

/*
 * Forward by more than this line's capacitance gives when a fault on a parallel one rings it. A
 * capacitive VT hides the ringing voltage, but the current shows it through the surge impedance.
 */
static bool is_firm(const struct direction *d, const struct local_config *c)
{
    const int busy = least_of_three(-d->square.pair);
    const float likeness =
        d->torque.pair[busy] / (sqrtf(d->square.pair[busy]) * sqrtf(d->voltage_square[busy]) + 1);
    const float margin = likeness > 0.6f ? CHARGE_MARGIN : 4 * CHARGE_MARGIN;
    const float by_voltage = margin * c->shunt_siemens * quad_top(d->change_v)[0];
    const float by_current = sqrtf(c->z1.x_ohm * c->shunt_siemens) * quad_top(d->pair_change_a)[0];
    const bool outlasts_front = d->later_torque[busy] > 0 || d->smooth_torque[busy] > 0;
    const bool is_fed = source_outweighs_load(c, quad_top(d->pair_change_a)[0],
                                              quad_top(d->change_v)[0], d->load_a);
    const float ringing_v = RINGING_PU * sqrtf(3) * c->rated_v;
    const float wave_v = quad_top(d->pair_change_a)[0] * sqrtf(c->z1.x_ohm / c->shunt_siemens);
    const bool is_large = larger(quad_top(d->change_v)[0], wave_v) > ringing_v;
    return likeness > 0.2f && outlasts_front && is_fed && is_large && inflow(d) < -ENERGY_MIN &&
           quad_top(quad_abs(d->charge))[0] > larger(by_voltage, by_current);
}

/*
 * For a moment, faults of several kinds can leave one pair of phases still. Only in a fault of the
 * third phase to ground does the residual move with that phase.
 */
static unsigned faulted_phases(const struct direction *d, const struct measurands *m)
{
    const quad pair = d->current_square;
    const int still = least_of_three(pair), busy = least_of_three(-pair);
    if (pair[still] > 0.03f * pair[busy])
        return pair[still] > 0.55f * pair[busy] ? PHASES_ABC : pair_without(busy);
    if (m->since_onset > MOMENT_CYCLES * m->config.cycle)
        return 1u << still;
    float likeness = 0;
    for (int k = 0; k < 2; k++)
        likeness += d->ground_likeness[k][still] / (d->phase_square[k][still] + 1e-6f);
    return likeness > 0.1f ? 1u << still : likeness < -0.1f ? pair_without(still) : PHASES_ABC;
}

static unsigned decide(const struct direction *d, const struct local_config *c)
{
    const float line_ohm = hypotf(c->z1.r_ohm, c->z1.x_ohm);
    const float margin = MARGIN * c->rated_v * c->rated_v * c->cycle / (2 * (float)M_PI);
    const float forward_max = FORWARD_MAX_OF_SHUNT / (c->shunt_siemens * line_ohm);
    const quad_mask ahead = (d->torque.pair > FORWARD_MIN * d->square.pair + 3 * margin) |
                            (d->torque.ground > FORWARD_MIN * d->square.ground + margin);
    const quad_mask behind = (-d->torque.pair > REVERSE_MIN * d->square.pair + 3 * margin) |
                             (-d->torque.ground > REVERSE_MIN * d->square.ground + margin);
    /* A parallel circuit can upset the ground loops, so the busiest pair has to agree. */
    const int busy = least_of_three(-d->square.pair);
    const float torque = d->torque.pair[busy], square = d->square.pair[busy];
    if (quad_bits(behind) & PHASES_ABC && -torque > REVERSE_MIN * square && inflow(d) > -ENERGY_MIN)
        return REVERSE;
    if (inflow(d) > ENERGY_SURE && d->energy[busy] * line_ohm > 3 * margin)
        return REVERSE;
    if (inflow(d) > -ENERGY_MIN || d->was_faulted)
        return 0;
    /* A pole that opens stops its current. With VTs on the bus that looks like a fault ahead. */
    const int moved = least_of_three(-d->change_a);
    bool interrupted = d->flowing_a[moved] < 0.1f * d->change_a[moved];
    return quad_bits(ahead) & PHASES_ABC && torque > FORWARD_MIN * square &&
                   torque < forward_max * square && !interrupted
               ? FORWARD
               : 0;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct element *e = self;
    struct direction *d = &e->disturbance;
    const struct measurands *m = e->local;
    struct ied_verdict verdict = {0, measurands_state(m)};
    *e->direction = *e->firm = 0;
    if (m->since_onset == 0) {
        const quad healthy = quad_pick(quad_from_bits(m->open), quad_of(INFINITY), m->voltage_v);
        *d = (struct direction){.armed = -quad_top(-healthy)[0] > 0.6f * m->config.rated_v,
                                .was_faulted = measurands_carry_a_fault(m),
                                .load_a = quad_top(m->current_a)[0]};
    }
    if (!(d->armed &= increments_are_valid(m)))
        return verdict;
    /* A disturbance is detected a little late, so take in the samples of its first wave too. */
    for (unsigned back = m->since_onset ? 0 : (unsigned)(m->config.cycle / 12); back; back--)
        integrate(d, m, back);
    integrate(d, m, 0);
    *e->firm = d->firm =
        d->firm || (m->since_onset < m->config.cycle / 2 && is_firm(d, &m->config));
    if (!d->seen && m->since_onset >= m->config.cycle / 64)
        d->seen = measurands_see_through_fault(m) ? REVERSE : decide(d, &m->config);
    if ((*e->direction = d->seen))
        verdict.operate = faulted_phases(d, m);
    return verdict;
}

REGISTER_ELEMENT("TD32", .size = sizeof(struct element), .create = create, .restart = restart,
                 .step = step);
