/* 21: three mho zones, polarised by a memory of the positive-sequence voltage. */
#include <stdlib.h>

#include "protection/local/measurands.h"

static const float MEMORY_CYCLES = 5, CURRENT_MIN_PU = 0.08f, GROUND_SHARE = 0.15f;
/* Negative over positive sequence. Near a swing's centre a fault has little voltage to drive it. */
static const float UNBALANCE = 0.2f, UNBALANCE_IN_A_SWING = 0.1f;

struct distance {
    struct distance_config config;
    struct phasor memory;
    float period;
    cplx turn; /* in one sample */
    float inside_for[ZONES];
    bool swinging;
    float outside_for, faultlike_for;
};

struct loops {
    struct phasor current, voltage, polarising;
    int ground; /* the phase of the one ground loop that counts; -1 for the pairs */
};

static void *create(const struct protection_config *config)
{
    struct distance *d = memory_claim(sizeof *d);
    if (d)
        d->config = config->distance;
    return d;
}

static void restart(void *self)
{
    struct distance *d = self;
    *d = (struct distance){.config = d->config};
}

static void remember(struct distance *d, const struct measurands *m)
{
    if (m->period != d->period) {
        d->period = m->period;
        d->turn = cplx_of(cosf(2 * (float)M_PI / m->period), sinf(2 * (float)M_PI / m->period));
    }
    const struct phasor now = phasor_sequence(m->voltage, 1),
                        old = phasor_times(d->memory, d->turn);
    /* Only its angle counts. With no voltage to learn from it is kept as it is, for a while. */
    const float size_v = phasor_size(now)[0], kept_v = phasor_size(old)[0];
    const float share =
        kept_v < 0.02f * m->config.rated_v
            ? 1
            : (size_v > 0.03f * m->config.rated_v ? 1 : 0.2f) / (MEMORY_CYCLES * m->config.cycle);
    d->memory =
        (struct phasor){old.re + share * (now.re - old.re), old.im + share * (now.im - old.im)};
}

/*
 * In a fault of two phases to ground the leading one's ground loop overreaches. So a ground loop
 * counts only if the negative sequence points at its phase, and that phase has the lowest voltage.
 */
static struct loops choose_loops(const struct distance *d, const struct measurands *m)
{
    const struct phasor residual = {quad_of(m->current.re[3]), quad_of(m->current.im[3])};
    const quad voltage_v =
        quad_pick(quad_from_bits(m->open | m->silent), quad_of(INFINITY), m->voltage_v);
    const int pointed = least_of_three(-phasor_dot(phasor_sequence(m->current, -1), residual)),
              lowest = least_of_three(voltage_v);
    const bool grounded = m->current_a[3] > fmaxf(CURRENT_MIN_PU * m->config.rated_a,
                                                  GROUND_SHARE * quad_top(m->current_a)[0]);
    if (grounded && (pointed == lowest || m->open | m->silent))
        return (struct loops){ground_loop_currents(m->current, &m->config), m->voltage, d->memory,
                              lowest};
    return (struct loops){phasor_pairs(m->current), phasor_pairs(m->voltage),
                          phasor_pairs(d->memory), -1};
}

static unsigned phases_inside(const struct loops *l, const struct measurands *m, float reach_pu,
                              bool balanced)
{
    const struct phasor drop =
        phasor_times(l->current, reach_pu * cplx_of(m->config.z1.r_ohm, m->config.z1.x_ohm));
    const quad torque = phasor_dot(phasor_sub(drop, l->voltage), l->polarising);
    const quad_mask inside =
        (torque > 0) & (phasor_size(l->current) > CURRENT_MIN_PU * m->config.rated_a);
    if (l->ground >= 0)
        return inside[l->ground] && !(m->silent >> l->ground & 1) ? 1u << l->ground : 0;
    const int best = least_of_three(quad_pick(inside, -torque, quad_of(INFINITY)));
    if (!inside[best] || (m->open | m->silent) & pair_without(best))
        return 0;
    return balanced ? PHASES_ABC : pair_without(best);
}

/*
 * A fault jumps into a zone and a swing drifts in. A swing stays balanced, and never rests on the
 * line itself, where no voltage is left across the line's angle.
 */
static void watch_for_swing(struct distance *d, const struct measurands *m, bool entering,
                            bool inside, bool balanced)
{
    const float cycle = m->config.cycle;
    const struct phasor drop =
        phasor_times(m->current, cplx_of(m->config.z1.r_ohm, m->config.z1.x_ohm));
    const float across_v = fabsf(m->voltage.im[0] * drop.re[0] - m->voltage.re[0] * drop.im[0]) /
                           (phasor_size(drop)[0] + 1);
    if (entering && (balanced || m->open) && m->since_abrupt > 2 * cycle && m->age > 3 * cycle)
        d->swinging = d->config.swing_blocking;
    d->outside_for = inside ? 0 : d->outside_for + (d->outside_for < 9 * cycle);
    d->faultlike_for = !d->swinging                           ? 0
                       : !balanced && !m->open                ? d->faultlike_for + 30
                       : across_v < 0.06f * m->config.rated_v ? d->faultlike_for + 1
                                                              : 0;
    if (d->outside_for > 2 * cycle || d->faultlike_for > 30 * cycle)
        d->swinging = false;
}

static void step(void *self, const struct situation *situation, struct verdict *verdict)
{
    struct distance *d = self;
    const struct measurands *m = situation->local;
    verdict->ready = measurands_are_ready(m);
    verdict->lacks = m->voltage_sound ? NEED_NOTHING : NEED_VOLTAGE;
    verdict->phases = verdict->signals = 0;
    if (!verdict->ready || verdict->lacks) {
        restart(d);
        return;
    }
    remember(d, m);
    const struct loops loops = choose_loops(d, m);
    const bool balanced = phasor_size(phasor_sequence(m->current, -1))[0] <
                          (d->swinging ? UNBALANCE_IN_A_SWING : UNBALANCE) *
                              phasor_size(phasor_sequence(m->current, 1))[0];
    unsigned phases[ZONES];
    bool was_inside = false, inside = false;
    for (int z = 0; z < ZONES; z++) {
        phases[z] =
            d->config.reach_pu[z] ? phases_inside(&loops, m, d->config.reach_pu[z], balanced) : 0;
        was_inside |= d->inside_for[z] > 0;
        inside |= phases[z] != 0;
        d->inside_for[z] = phases[z] ? d->inside_for[z] + (d->inside_for[z] < 1e7f) : 0;
    }
    watch_for_swing(d, m, inside && !was_inside && d->outside_for > m->config.cycle, inside,
                    balanced);
    verdict->signals = d->swinging ? SIGNAL_SWING : 0;

    /* The phasors need a cycle and a quarter to settle, and name the wrong loops until they have.
     */
    const bool settled = m->since_onset > 1.1f * m->config.cycle;
    for (int z = ZONES - 1; z >= 0 && settled && !d->swinging; z--)
        if (d->inside_for[z] > m->config.cycle / 4 + (float)d->config.delay[z]) {
            verdict->phases = d->config.delay[z] && m->open ? PHASES_ABC : phases[z];
            verdict->zone = z + 1;
        }
}

const struct element distance_element = {
    .feed = FEED_LOCAL, .create = create, .destroy = free, .restart = restart, .step = step};
