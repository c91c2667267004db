#include "protection/mho.h"

static const float MEMORY_CYCLES = 5;
/* Of rated voltage. Above this it follows within a cycle, so that it cannot drift on a sound line.
 */
static const float AMPLE_PU = 0.8f;
/* Of rated voltage. Below the first the memory is spent; below the second it fades more slowly. */
static const float SPENT_PU = 0.02f, COLLAPSED_PU = 0.03f, COLLAPSED_CYCLES = 25;
static const float WORTH_PU = 0.3f;        /* remembering */
static const float USUAL_PU = 0.9f;        /* the least that a healthy system runs at */
static const float CURRENT_MIN_PU = 0.08f; /* of rated current */
static const float GROUND_SHARE = 0.15f;   /* of the largest phase current, as residual */
/* A capacitive VT's transient, as a share of the fall in voltage, and its time constant. */
static const float CVT_SHARE = 0.4f, CVT_CYCLES = 0.9f;

/* Only its angle counts. With nothing to remember, it is the voltage that there is. */
static void remember(struct mho *o, const struct measurands *m, bool is_settled)
{
    const struct local_config *c = &m->config;
    if (m->period != o->period) {
        o->period = m->period;
        o->turn = CMPLXF(cosf(2 * (float)M_PI / m->period), sinf(2 * (float)M_PI / m->period));
        o->fade = expf(-1 / (CVT_CYCLES * c->cycle));
    }
    const struct phasor now = positive_sequence(m, m->voltage);
    const struct phasor old = phasor_times(o->windows.memory, o->turn);
    const float now_pu = phasor_size(now)[0] / c->rated_v;
    const float cycles = now_pu > AMPLE_PU       ? 1
                         : now_pu > COLLAPSED_PU ? MEMORY_CYCLES
                                                 : COLLAPSED_CYCLES;
    o->windows.was_ample = is_settled && (o->windows.was_ample || now_pu > WORTH_PU);
    const bool is_spent = !o->windows.was_ample || phasor_size(old)[0] < SPENT_PU * c->rated_v;
    const float share = is_spent ? 1 : 1 / (cycles * c->cycle);
    o->windows.memory =
        (struct phasor){old.re + share * (now.re - old.re), old.im + share * (now.im - old.im)};
}

static quad follow_fall(const struct mho *o, quad *from_v, quad now_v)
{
    *from_v = quad_max(now_v, now_v + (*from_v - now_v) * o->fade);
    return CVT_SHARE * (*from_v - now_v);
}

/*
 * In a fault of two phases to ground the leading one's ground loop overreaches. So a ground loop
 * counts only if the negative sequence points at its phase, and that phase has the lowest voltage.
 */
static int ground_loop(const struct measurands *m, struct phasor negative)
{
    const struct phasor residual = {quad_of(m->current.re[3]), quad_of(m->current.im[3])};
    const unsigned idle = m->open | m->silent;
    const int pointed = least_of_three(-phasor_dot(negative, residual));
    const int lowest =
        least_of_three(quad_pick(quad_from_bits(idle), quad_of(INFINITY), m->voltage_v));
    const bool is_grounded = m->current_a[3] > larger(CURRENT_MIN_PU * m->config.rated_a,
                                                      GROUND_SHARE * quad_top(m->current_a)[0]);
    /* A saturated CT leaves a residual in a fault of three phases, but their voltages are alike. */
    const float next_v =
        smaller(m->voltage_v[(lowest + 1) % PHASES], m->voltage_v[(lowest + 2) % PHASES]);
    const bool sags_alone =
        next_v - m->voltage_v[lowest] > (USUAL_PU * m->config.rated_v - next_v) / 2;
    /* Until a tripped pole has cleared, its fault's residual would pull a sound phase's loop in. */
    const bool has_a_part = m->current_a[lowest] > GROUND_SHARE * quad_top(m->current_a)[0];
    return is_grounded && ((pointed == lowest && sags_alone) || (idle && has_a_part)) ? lowest : -1;
}

bool mho_step(struct mho *o, const struct measurands *m)
{
    struct mho_windows *w = &o->windows;
    const bool is_settled = m->since_dead > PHASOR_CYCLES * m->config.cycle;
    if (!w->has_begun) { /* the voltage may have fallen during the gap */
        w->fallen_from_v.ground = quad_of(m->config.rated_v);
        w->fallen_from_v.pair = quad_of(sqrtf(3) * m->config.rated_v);
        w->has_begun = true;
    }
    remember(o, m, is_settled);
    const struct phasor negative = negative_sequence(m, m->current),
                        pairs = phasor_pairs(m->voltage);
    const quad ground_v = follow_fall(o, &w->fallen_from_v.ground, m->voltage_v);
    const quad pair_v = follow_fall(o, &w->fallen_from_v.pair, phasor_size(pairs));

    o->unbalance =
        phasor_size(negative)[0] / (phasor_size(positive_sequence(m, m->current))[0] + 1e-9f);
    o->ground = ground_loop(m, negative);
    const bool is_ground = o->ground >= 0;
    o->current =
        is_ground ? ground_loop_currents(m->current, &m->config) : phasor_pairs(m->current);
    o->voltage = is_ground ? m->voltage : pairs;
    o->polarising = is_ground ? w->memory : phasor_pairs(w->memory);
    o->transient_v = is_ground ? ground_v : pair_v;
    return is_settled;
}

/* With its VTs on the line, a line that was dead can be closed only onto a fault ahead. */
static bool is_closed_onto_a_short(const struct measurands *m)
{
    return m->latches.line.condition == LINE_CLOSING &&
           quad_bottom(m->current_a) > FAULT_CURRENT_PU * m->config.rated_a;
}

unsigned mho_phases_inside(const struct mho *o, const struct measurands *m, cplx reach_ohm,
                           quad margin_v)
{
    const quad polarising_v = phasor_size(o->polarising);
    if (polarising_v[0] < MEASURABLE_PU * m->config.rated_v)
        return is_closed_onto_a_short(m) ? PHASES_ABC : 0;
    const struct phasor operating = phasor_sub(phasor_times(o->current, reach_ohm), o->voltage);
    const quad torque = phasor_dot(operating, o->polarising);
    const quad_mask inside = (torque > margin_v * polarising_v) &
                             (phasor_size(o->current) > CURRENT_MIN_PU * m->config.rated_a);
    if (o->ground >= 0)
        return inside[o->ground] && !(m->silent >> o->ground & 1) ? 1u << o->ground : 0;
    const int best = least_of_three(quad_pick(inside, -torque, quad_of(INFINITY)));
    return !inside[best] || (m->open | m->silent) & pair_without(best) ? 0 : pair_without(best);
}
