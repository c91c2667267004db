/* 21: three mho zones, polarised by a memory of the positive-sequence voltage. */
#include "protection/measurands.h"

static const float MEMORY_CYCLES = 5, CURRENT_MIN_PU = 0.08f, GROUND_SHARE = 0.15f;
static const float CONFIRM_CYCLES = 0.25f; /* inside a zone, on top of its delay */
/* Negative over positive sequence. Near a swing's centre a fault has little voltage to drive it. */
static const float UNBALANCE = 0.2f, UNBALANCE_IN_A_SWING = 0.1f;

enum { ZONES = 3 };

struct timers {
    struct ied_timer zone[ZONES];
    bool swinging;
    float faultlike_for;
    int64_t seen_ns;
};

/* What a gap empties. */
struct windows {
    struct phasor memory;
    float inside_for[ZONES], outside_for; /* samples */
};

struct distance {
    const struct measurands *local;
    float reach_pu[ZONES]; /* 0 for a zone that is off */
    int64_t delay_ns[ZONES];
    bool is_delayed[ZONES], swing_blocking;
    unsigned *start, *zone, *swing;
    float period;
    cplx turn; /* in one sample */
    struct timers *timers;
    struct windows windows;
};

struct loops {
    struct phasor current, voltage, polarising;
    int ground; /* the phase of the one ground loop that counts; -1 for the pairs */
};

static void create(void *self, struct ied_setup *setup)
{
    static const char *const KEYS[ZONES][2] = {{"zone1_reach_pu", "zone1_delay_samples"},
                                               {"zone2_reach_pu", "zone2_delay_samples"},
                                               {"zone3_reach_pu", "zone3_delay_samples"}};
    struct distance *d = self;
    d->local = setup_measurands(setup);
    for (int z = 0; z < ZONES; z++) {
        d->reach_pu[z] = setup_float(setup, KEYS[z][0]);
        const float delay = setup_float(setup, KEYS[z][1]);
        d->is_delayed[z] = delay > 0;
        d->delay_ns[z] =
            setup_just_under(setup, floorf(CONFIRM_CYCLES * d->local->config.cycle) + delay);
    }
    d->swing_blocking = setup_float(setup, "swing_blocking");
    d->start = setup->write_binary(setup, "start", "");
    d->zone = setup->write_binary(setup, "zone", "1 2 3");
    d->swing = setup->write_binary(setup, "swing", "");
    d->timers = setup->kept(setup, sizeof *d->timers);
}

static void restart(void *self)
{
    ((struct distance *)self)->windows = (struct windows){0};
}

static void remember(struct distance *d, const struct measurands *m)
{
    if (m->period != d->period) {
        d->period = m->period;
        d->turn = cplx_of(cosf(2 * (float)M_PI / m->period), sinf(2 * (float)M_PI / m->period));
    }
    const struct phasor now = phasor_sequence(m->voltage, 1),
                        old = phasor_times(d->windows.memory, d->turn);
    /* Only its angle counts. With no voltage to learn from it is kept as it is, for a while. */
    const float size_v = phasor_size(now)[0], kept_v = phasor_size(old)[0];
    const float share =
        kept_v < 0.02f * m->config.rated_v
            ? 1
            : (size_v > 0.03f * m->config.rated_v ? 1 : 0.2f) / (MEMORY_CYCLES * m->config.cycle);
    d->windows.memory =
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
        return (struct loops){ground_loop_currents(m->current, &m->config), m->voltage,
                              d->windows.memory, lowest};
    return (struct loops){phasor_pairs(m->current), phasor_pairs(m->voltage),
                          phasor_pairs(d->windows.memory), -1};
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
 * Power swing blocking. It sets when a balanced impedance enters a zone with no abrupt change. It
 * ends two cycles after the impedance has left, after a cycle of unbalance, or once the impedance
 * has rested on the line's angle for 30 cycles, as only a three-phase fault's does.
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
        d->timers->swinging = d->swing_blocking;
    d->windows.outside_for =
        inside ? 0 : d->windows.outside_for + (d->windows.outside_for < 9 * cycle);
    d->timers->faultlike_for = !d->timers->swinging    ? 0
                               : !balanced && !m->open ? d->timers->faultlike_for + 30
                               : across_v < 0.06f * m->config.rated_v ? d->timers->faultlike_for + 1
                                                                      : 0;
    if (d->windows.outside_for > 2 * cycle || d->timers->faultlike_for > 30 * cycle)
        d->timers->swinging = false;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct distance *d = self;
    struct windows *w = &d->windows;
    struct timers *t = d->timers;
    const struct measurands *m = d->local;
    struct ied_verdict verdict = {0, measurands_state(m)};
    if (m->latches.voltage_failed || !ied_gap_is_short(t->seen_ns, now_ns))
        *t = (struct timers){.seen_ns = now_ns};
    *d->zone = *d->start = 0;
    *d->swing = t->swinging &= d->swing_blocking;
    if (verdict.state != IED_READY) {
        restart(d);
        return verdict;
    }
    t->seen_ns = now_ns;
    remember(d, m);
    const struct loops loops = choose_loops(d, m);
    const bool balanced = phasor_size(phasor_sequence(m->current, -1))[0] <
                          (t->swinging ? UNBALANCE_IN_A_SWING : UNBALANCE) *
                              phasor_size(phasor_sequence(m->current, 1))[0];
    unsigned phases[ZONES];
    bool was_inside = false, inside = false, timed_out[ZONES];
    for (int z = 0; z < ZONES; z++) {
        phases[z] = d->reach_pu[z] ? phases_inside(&loops, m, d->reach_pu[z], balanced) : 0;
        was_inside |= w->inside_for[z] > 0;
        inside |= phases[z] != 0;
        w->inside_for[z] = phases[z] ? w->inside_for[z] + (w->inside_for[z] < 1e7f) : 0;
        /* A timer that ran out in a gap still waits for the zone to be confirmed. */
        timed_out[z] = ied_timer_run(&t->zone[z], phases[z], now_ns) > d->delay_ns[z] &&
                       w->inside_for[z] > CONFIRM_CYCLES * m->config.cycle;
    }
    watch_for_swing(d, m, inside && !was_inside && w->outside_for > m->config.cycle, inside,
                    balanced);
    *d->swing = t->swinging;

    /* The phasors name the wrong loops until they have settled. */
    const bool settled = m->since_onset > 1.1f * m->config.cycle;
    for (int z = 0; z < ZONES && !t->swinging; z++)
        *d->start |= w->inside_for[z] > CONFIRM_CYCLES * m->config.cycle;
    for (int z = ZONES - 1; z >= 0 && settled && !t->swinging; z--)
        if (timed_out[z]) {
            verdict.operate = d->is_delayed[z] && m->open ? PHASES_ABC : phases[z];
            *d->zone = 1u << z;
        }
    return verdict;
}

REGISTER_ELEMENT("21", .size = sizeof(struct distance), .create = create, .restart = restart,
                 .step = step);
