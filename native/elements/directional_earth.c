/*
 * 67N. A fault ahead drives the residual current through the source behind, so that it lags the
 * negative of the residual voltage. A fault behind drives it through the whole line.
 */
#include "protection/overcurrent.h"

/* Of the line's zero sequence. It gives a strong source a voltage to polarise with. */
static const float COMPENSATION = 0.3f;
static const float COMPENSATION_MAX = 2;   /* of the least polarising voltage */
static const float SECTOR_COSINE = 0.17f;  /* 80 degrees to each side */
static const float RESTRAINT = 0.1f;       /* of the largest phase current: CT errors, asymmetry */
static const float CHARGING_MARGIN = 1.5f; /* the line's own capacitance looks like a fault ahead */
static const float REVERSE_SHARE = 0.5f;   /* of the pickup; so it sees all that the far end does */
/*
 * Of the line's own charging current. A fault behind that the far end sees ahead draws more, so a
 * smaller current is only what an unloaded line behind draws from a fault ahead.
 */
static const float REVERSE_CHARGING = 0.4f;
static const float SECOND_HARMONIC = 0.2f; /* of the residual, above which it is inrush */
static const float BEHIND_SHARE =
    0.5f; /* of the line, which is the least that a fault behind sees */
static const float CONFIRM_CYCLES = 1.5f;

enum { FORWARD = 1, REVERSE = 2 };

struct directional_earth {
    const struct measurands *local;
    float pickup_a, polarising_v; /* peak */
    float compensation_ohm, behind_ohm;
    cplx turn;
    int64_t delay_ns;
    unsigned *direction, *start;
    struct ied_timer *timer;
    float forward_for; /* samples */
};

static void create(void *self, struct ied_setup *setup)
{
    struct directional_earth *e = self;
    e->local = setup_measurands(setup);
    const struct local_config *c = &e->local->config;
    const float radians = setup_float(setup, "radians");
    e->pickup_a = setup_float(setup, "peak_a");
    e->polarising_v = setup_float(setup, "polarising_v");
    e->turn = CMPLXF(cosf(radians), sinf(radians));
    e->compensation_ohm =
        COMPENSATION * larger(c->z0.x_ohm * c->nearest_pu - c->series_capacitor_ohm, 0);
    e->behind_ohm = BEHIND_SHARE * larger(c->z1.x_ohm * c->nearest_pu - c->series_capacitor_ohm, 0);
    e->delay_ns = setup_just_under(setup, setup_float(setup, "delay_samples"));
    e->direction = setup->write_binary(setup, "direction", "forward reverse");
    e->start = setup->write_binary(setup, "start", "");
    e->timer = setup->kept(setup, sizeof *e->timer);
}

static void restart(void *self)
{
    ((struct directional_earth *)self)->forward_for = 0;
}

/* A Fourier filter on eight points. The phases' second harmonics may cancel in the residual. */
static bool is_inrush(const struct measurands *m)
{
    enum { POINTS = 8 };
    static const float COSINE[POINTS] = {1, 0, -1, 0, 1, 0, -1, 0};
    quad re = {0}, im = {0};
    for (int k = 0; k < POINTS; k++) {
        const quad x =
            past_value(history_past(&m->history, m->period * (float)k / POINTS), SMOOTH_I);
        re += x * COSINE[k];
        im += x * COSINE[(k + 1) % POINTS];
    }
    return quad_bits(quad_hypot(re, im) * 2 / (float)POINTS > SECOND_HARMONIC * m->current_a[3]);
}

/* Under a fault's current a CT may saturate and invent a residual, but no residual voltage. */
static bool is_spurious(const struct directional_earth *e, const struct measurands *m)
{
    return quad_top(m->current_a)[0] > FAULT_CURRENT_PU * m->config.rated_a &&
           m->voltage_v[3] < e->polarising_v / 2;
}

/* Where the negative sequence is the larger, neither a CT nor a parallel circuit can turn it. */
static bool is_behind_by_negative_sequence(const struct directional_earth *e,
                                           const struct measurands *m)
{
    const struct phasor current = negative_sequence(m, m->current);
    const float negative_a = phasor_size(current)[0];
    const struct phasor voltage = negative_sequence(m, m->voltage);
    const float along = phasor_dot(voltage, phasor_times(current, e->turn))[0];
    const float least_a = REVERSE_CHARGING * m->config.shunt_siemens * phasor_size(voltage)[0];
    return negative_a > larger(m->current_a[3] / 3, least_a) &&
           along > e->behind_ohm * negative_a * negative_a;
}

/* Of the residual alone. */
static unsigned direction_of(const struct directional_earth *e, const struct measurands *m)
{
    const float residual_a = m->current_a[3];
    if (residual_a < REVERSE_SHARE * RESET_RATIO * e->pickup_a)
        return 0;
    const float ohm = smaller(e->compensation_ohm, COMPENSATION_MAX * e->polarising_v / residual_a);
    const struct phasor polarising =
        phasor_sub(phasor_times(m->current, ohm * e->turn), m->voltage);
    const float along_v = phasor_dot(polarising, phasor_times(m->current, e->turn))[3] / residual_a;
    const float charging_a = m->config.zero_shunt_siemens * m->voltage_v[3];
    if ((along_v < 0 && residual_a > REVERSE_CHARGING * charging_a) ||
        measurands_see_through_fault(m) || is_behind_by_negative_sequence(e, m))
        return REVERSE;
    const float polarising_v = phasor_size(polarising)[3];
    const float least_a =
        larger(e->pickup_a * (e->forward_for ? RESET_RATIO : 1),
               RESTRAINT * quad_top(m->current_a)[0] + CHARGING_MARGIN * charging_a);
    return residual_a > least_a && polarising_v > e->polarising_v &&
                   along_v > SECTOR_COSINE * polarising_v && !is_inrush(m) && !is_spurious(e, m)
               ? FORWARD
               : 0;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct directional_earth *e = self;
    const struct measurands *m = e->local;
    const enum ied_state state = measurands_state(m);
    *e->direction = *e->start = 0;
    if (state != IED_READY) {
        e->forward_for = 0;
        e->timer->running &= !potential_is_lost(&m->latches.potential);
        return (struct ied_verdict){0, state};
    }
    const unsigned found = measurands_in_dead_time(m) ? 0 : direction_of(e, m);
    measurands_count(m, &e->forward_for, found == FORWARD);
    const bool is_confirmed = e->forward_for > CONFIRM_CYCLES * m->config.cycle;
    *e->direction = found == FORWARD && !is_confirmed ? 0 : found;
    *e->start = is_confirmed;
    const bool has_timed_out = ied_timer_run(e->timer, found == FORWARD, now_ns) > e->delay_ns;
    return (struct ied_verdict){has_timed_out && is_confirmed ? PHASE_N : 0, state};
}

REGISTER_ELEMENT("67N", .size = sizeof(struct directional_earth), .create = create,
                 .restart = restart, .step = step);
