/* 21: three mho zones, polarised by a memory of the positive-sequence voltage. */
#include "protection/mho.h"

static const float CONFIRM_CYCLES = 0.25f; /* inside a zone, on top of its delay */
/* Negative over positive sequence. Near a swing's centre a fault has little voltage to drive it. */
static const float UNBALANCE = 0.2f, UNBALANCE_IN_A_SWING = 0.1f;
static const float SPIRAL_CYCLES = 1; /* for which a series capacitor's ringing may look inside */
static const float TOLERANCE = 0.03f; /* of zone 1's reach */
static const float SAG_PU = 0.03f;    /* of rated voltage: more than the VTs' errors */
static const float SOURCE_MIN_PU = 0.015f; /* of the line's impedance; no real source has less */

static const float SHARING = 0.25f; /* of the loop's current, from which another phase has a part */
static const float SETTLED_CYCLES =
    1.1f; /* from the onset, by when the phasors pick the right loop */
static const float SWAPPED_RATIO =
    1.2f; /* of V2 to V1: 1 in a solid fault between phases, and errors */
enum { ZONES = 3 };

struct timers {
    struct ied_timer zone[ZONES];
    bool swinging;
    float faultlike_for;
    int64_t seen_ns;
};

/* What a gap empties. */
struct windows {
    float inside_for[ZONES], outside_for; /* samples */
};

struct distance {
    const struct measurands *local;
    cplx reach_ohm[ZONES]; /* 0 for a zone that is off */
    float confirm_cycles;
    float tolerance_ohm, charging_share, beyond_v; /* of zone 1 */
    int64_t delay_ns[ZONES];
    bool is_delayed[ZONES], swing_blocking;
    unsigned *start, *zone, *swing;
    struct mho mho;
    struct timers *timers;
    struct windows windows;
};

static void create(void *self, struct ied_setup *setup)
{
    static const char *const KEYS[ZONES][3] = {
        {"zone1_r_ohm", "zone1_x_ohm", "zone1_delay_samples"},
        {"zone2_r_ohm", "zone2_x_ohm", "zone2_delay_samples"},
        {"zone3_r_ohm", "zone3_x_ohm", "zone3_delay_samples"}};
    struct distance *d = self;
    d->local = setup_measurands(setup);
    for (int z = 0; z < ZONES; z++) {
        d->reach_ohm[z] = CMPLXF(setup_float(setup, KEYS[z][0]), setup_float(setup, KEYS[z][1]));
        const float delay = setup_float(setup, KEYS[z][2]);
        d->is_delayed[z] = delay > 0;
        d->delay_ns[z] =
            setup_just_under(setup, floorf(CONFIRM_CYCLES * d->local->config.cycle) + delay);
    }
    const struct local_config *c = &d->local->config;
    const float reach_pu = cimagf(d->reach_ohm[0]) / c->z1.x_ohm;
    d->confirm_cycles = c->series_capacitor_ohm ? SPIRAL_CYCLES : CONFIRM_CYCLES;
    d->beyond_v = setup_float(setup, "beyond_v");
    d->tolerance_ohm = TOLERANCE * cabsf(d->reach_ohm[0]);
    d->charging_share = reach_pu * reach_pu / 6 *
                        fabsf(c->z0.x_ohm * c->zero_shunt_siemens - c->z1.x_ohm * c->shunt_siemens);
    d->swing_blocking = setup_float(setup, "swing_blocking");
    d->start = setup->write_binary(setup, "start", "");
    d->zone = setup->write_binary(setup, "zone", "1 2 3");
    d->swing = setup->write_binary(setup, "swing", "");
    d->timers = setup->kept(setup, sizeof *d->timers);
}

static void restart(void *self)
{
    struct distance *d = self;
    d->windows = (struct windows){0};
    d->mho.windows = (struct mho_windows){0};
}

/*
 * Zone 1 must not overreach even for a moment. So it allows for a capacitive VT's transient, and
 * for the charging current that a residual voltage draws, once they are more than its tolerance.
 * Others' infeed may drive a capacitor beyond the line up to its protective level.
 */
static quad margin_v(const struct distance *d)
{
    const struct mho *o = &d->mho;
    const float charging_v = o->ground < 0 ? 0 : d->charging_share * d->local->voltage_v[3];
    const quad tolerance_v = d->tolerance_ohm * phasor_size(o->current);
    return quad_max(o->transient_v + charging_v - tolerance_v, quad_of(0)) +
           (o->ground < 0 ? 2 : 1) * d->beyond_v;
}

/* Saturated CTs make a fault of three phases look like one to ground, but no voltage stands out. */
static bool is_ground_in_doubt(const struct distance *d)
{
    const struct measurands *m = d->local;
    const int p = d->mho.ground, q = (p + 1) % PHASES, r = (p + 2) % PHASES;
    return p >= 0 && larger(m->current_a[q], m->current_a[r]) > SHARING * m->current_a[p] &&
           smaller(m->voltage_v[q], m->voltage_v[r]) - m->voltage_v[p] <
               SAG_PU * m->config.rated_v &&
           m->voltage_v[3] < SOURCE_MIN_PU * m->config.z0.x_ohm * m->current_a[3];
}

static unsigned phases_inside(const struct distance *d, int zone, bool balanced)
{
    if (!d->reach_ohm[zone] ||
        (zone == 0 && (measurands_see_through_fault(d->local) || is_ground_in_doubt(d))))
        return 0;
    const unsigned phases =
        mho_phases_inside(&d->mho, d->local, d->reach_ohm[zone], zone ? quad_of(0) : margin_v(d));
    return balanced && phases && !is_one_phase(phases) ? PHASES_ABC : phases;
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
        phasor_times(m->current, CMPLXF(m->config.z1.r_ohm, m->config.z1.x_ohm));
    const float across_v = fabsf(m->voltage.im[0] * drop.re[0] - m->voltage.re[0] * drop.im[0]) /
                           (phasor_size(drop)[0] + 1);
    if (entering && (balanced || m->open) && m->since_abrupt > PHASOR_CYCLES * cycle &&
        m->age > 3 * cycle && m->since_dead > 3 * cycle)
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

/*
 * The phasors name the wrong loops until they have settled. Two phases that are swapped look like a
 * fault between them until the rotation is found wrong, but no plain fault's V2 exceeds its V1.
 */
static bool has_settled(const struct measurands *m)
{
    const bool may_be_swapped = phasor_size(negative_sequence(m, m->voltage))[0] >
                                SWAPPED_RATIO * phasor_size(positive_sequence(m, m->voltage))[0];
    return m->since_onset > (may_be_swapped ? PHASOR_CYCLES : SETTLED_CYCLES) * m->config.cycle;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct distance *d = self;
    struct windows *w = &d->windows;
    struct timers *t = d->timers;
    const struct measurands *m = d->local;
    struct ied_verdict verdict = {0, measurands_sequence_state(m)};
    if (potential_is_lost(&m->latches.potential) || !ied_gap_is_short(t->seen_ns, now_ns))
        *t = (struct timers){.seen_ns = now_ns};
    *d->zone = *d->start = 0;
    *d->swing = t->swinging &= d->swing_blocking;
    if (verdict.state != IED_READY) {
        /* The memory is kept through a mere suspicion, as a weak fault may yet explain it. */
        if (verdict.state == IED_FILLING && measurands_are_ready(m))
            mho_step(&d->mho, m);
        else
            d->mho.windows = (struct mho_windows){0};
        d->windows = (struct windows){0};
        return verdict;
    }
    t->seen_ns = now_ns;
    const bool is_measuring = mho_step(&d->mho, m);
    const bool balanced = d->mho.unbalance < (t->swinging ? UNBALANCE_IN_A_SWING : UNBALANCE);
    unsigned phases[ZONES];
    bool was_inside = false, inside = false, timed_out[ZONES];
    for (int z = 0; z < ZONES; z++) {
        phases[z] = is_measuring ? phases_inside(d, z, balanced) : 0;
        was_inside |= w->inside_for[z] > 0;
        inside |= phases[z] != 0;
        w->inside_for[z] = phases[z] ? w->inside_for[z] + (w->inside_for[z] < 1e7f) : 0;
        /* A timer that ran out in a gap still waits for the zone to be confirmed. */
        timed_out[z] = ied_timer_run(&t->zone[z], phases[z], now_ns) > d->delay_ns[z] &&
                       w->inside_for[z] > d->confirm_cycles * m->config.cycle;
    }
    watch_for_swing(d, m, inside && !was_inside && w->outside_for > m->config.cycle, inside,
                    balanced);
    *d->swing = t->swinging;

    const bool settled = inside && has_settled(m);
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
