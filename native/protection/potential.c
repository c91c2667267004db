#include "protection/potential.h"

#include "protection/measurands.h"

static const float SAGGING_CYCLES = 1 / 16.f; /* longer than a wild sample */
static const float UNEVEN_CYCLES = 6;         /* longer than a fault that only the far end feeds */
static const float LAG_CYCLES = 0.25f;        /* by which a weak source's current may follow */
static const float IDLE_CYCLES = 1;           /* healthy with no current, so not ringing down */
static const float JUDGING_CYCLES = 2;        /* from when current begins to flow */
/* Of rated voltage. */
static const float NORMAL_PU = 0.85f, RESTORED_PU = 0.75f, FADED_PU = 0.6f, MISSING_PU = 0.3f;
static const float REMNANT_PU = 0.03f; /* that an open secondary picks up */
static const float LOAD_DEG = 45, ANGLE_ERROR_DEG = 15;
/* By which a load may change meanwhile: of rated current, and of itself. */
static const float LOAD_CHANGE_PU = 0.08f, LOAD_CHANGE_SHARE = 0.1f;
static const float BALANCED_SHARE =
    0.75f; /* the least of the phase currents, against the largest */

static void lose(struct potential *p, const struct measurands *m)
{
    p->under_load = m->carrying || (p->condition != POTENTIAL_SOUND && p->under_load);
    p->condition = POTENTIAL_LOST;
    p->restored_for = 0;
}

void potential_note_fall(struct potential *p, const struct measurands *m, unsigned phases,
                         bool is_past)
{
    /* The far end may be the last to open, on three poles or on one. */
    const bool is_tripped = m->latches.line.tripped == PHASES_ABC && !m->carrying;
    if (!(phases & ~m->open) || m->breaker_open || is_tripped)
        return;
    if (p->condition == POTENTIAL_SOUND &&
        (m->carrying || p->idle_for > IDLE_CYCLES * m->config.cycle)) {
        p->condition = POTENTIAL_SUSPECT;
        p->under_load = m->carrying;
        p->restored_for = 0;
        p->suspect_for = is_past ? m->config.cycle : 0;
    }
}

void potential_restart(struct potential *p)
{
    p->suspect_for = INFINITY;
    p->normal.is_load = false;
    p->sagging_for = p->uneven_for = p->restored_for = p->flowing_for = p->idle_for = 0;
}

static bool are_currents_balanced(const struct measurands *m)
{
    const float highest_a = quad_top(m->current_a)[0];
    return quad_bottom(m->current_a) > BALANCED_SHARE * highest_a &&
           m->current_a[3] < (1 - BALANCED_SHARE) * highest_a &&
           highest_a < FAULT_CURRENT_PU * m->config.rated_a;
}

/* By how much the voltage leads the current or its reverse, in degrees from -45 to 135. */
static float lead_deg(const struct measurands *m)
{
    const float degrees =
        atan2f(phasor_cross(m->voltage, m->current)[0], phasor_dot(m->voltage, m->current)[0]) *
        (180 / (float)M_PI);
    return degrees + (degrees < -45 ? 180 : degrees > 135 ? -180 : 0);
}

/* A fault's voltages are as balanced as its currents, and lead them by up to a right angle. */
static bool fit_a_balanced_fault(const struct measurands *m)
{
    const float highest_pu = quad_top(m->voltage_v)[0] / m->config.rated_v;
    const float least_deg = highest_pu < REMNANT_PU ? LOAD_DEG : -ANGLE_ERROR_DEG;
    return highest_pu > MEASURABLE_PU &&
           quad_bottom(m->voltage_v) > quad_top(m->voltage_v)[0] / 2 && lead_deg(m) > least_deg &&
           lead_deg(m) < 90 + ANGLE_ERROR_DEG;
}

/* At a start or on closing there is no fall to see. */
static bool is_missing_on_load(const struct measurands *m)
{
    return quad_bottom(m->voltage_v) < MISSING_PU * m->config.rated_v && !m->open &&
           are_currents_balanced(m) && !fit_a_balanced_fault(m);
}

/* Only a fault of all three phases can take all three voltages away. */
static bool is_missing_in_a_fault(const struct measurands *m)
{
    return quad_top(m->voltage_v)[0] < MEASURABLE_PU * m->config.rated_v &&
           quad_bottom(m->current_a) < quad_top(m->current_a)[0] / 2;
}

static bool has_just_begun(struct potential *p, const struct measurands *m)
{
    const float cycle = m->config.cycle;
    measurands_count(m, &p->flowing_for, m->carrying);
    if (!m->carrying || p->flowing_for > JUDGING_CYCLES * cycle)
        return false;
    const bool was_dead =
        m->latches.line.condition == LINE_CLOSING || m->since_dead < JUDGING_CYCLES * cycle;
    return was_dead ? p->flowing_for > PHASOR_CYCLES * cycle : m->age < JUDGING_CYCLES * cycle;
}

/* However slowly: no fault takes the voltage away and leaves the load as it was. */
static bool has_faded(struct potential *p, const struct measurands *m)
{
    const struct local_config *c = &m->config;
    const float lowest_pu = quad_bottom(m->voltage_v) / c->rated_v;
    if (lowest_pu > NORMAL_PU) {
        /* A test set's ramp of voltage has a fault's angle from the start. */
        const float active = phasor_dot(m->voltage, m->current)[0];
        p->normal.is_load = m->carrying && phasor_cross(m->voltage, m->current)[0] < fabsf(active);
        p->normal.has_flowed = m->carrying;
        p->normal.current_a = m->current_a;
        p->normal.change_a = 0;
        return false;
    }
    const quad change_a = quad_max(quad_abs(measurands_increment(m, MEASURED_I, 0)),
                                   quad_abs(m->current_a - p->normal.current_a));
    p->normal.change_a = larger(p->normal.change_a, quad_top(change_a)[0]);
    p->normal.has_flowed |= m->carrying != 0;
    const float allowed_a =
        LOAD_CHANGE_PU * c->rated_a + LOAD_CHANGE_SHARE * quad_top(p->normal.current_a)[0];
    return lowest_pu < FADED_PU && p->normal.is_load && p->normal.change_a < allowed_a &&
           are_currents_balanced(m);
}

/* A fault that unbalances the voltages does that to the currents too, or is soon cleared. */
static bool stays_uneven(struct potential *p, const struct measurands *m)
{
    const bool is_uneven =
        m->energised && (m->energised | m->open) != PHASES_ABC && !m->breaker_open;
    const bool is_unexplained =
        m->carrying ? are_currents_balanced(m) : !p->normal.has_flowed && !m->latches.line.tripped;
    measurands_count(m, &p->uneven_for, is_uneven && is_unexplained);
    return p->uneven_for > UNEVEN_CYCLES * m->config.cycle;
}

void potential_step(struct potential *p, const struct measurands *m, unsigned sagging)
{
    const struct local_config *c = &m->config;
    measurands_count(m, &p->sagging_for, sagging);
    if (p->sagging_for > SAGGING_CYCLES * c->cycle + 1)
        potential_note_fall(p, m, sagging, false);

    if (measurands_have_voltage(m)) {
        const bool is_missing =
            has_just_begun(p, m) && (is_missing_on_load(m) || is_missing_in_a_fault(m));
        const bool is_faded = has_faded(p, m), is_uneven = stays_uneven(p, m);
        if (is_missing || is_faded || is_uneven)
            lose(p, m);
    }

    const unsigned healthy = quad_bits(m->voltage_v > RESTORED_PU * c->rated_v) & PHASES_ABC;
    measurands_count(m, &p->suspect_for, p->condition == POTENTIAL_SUSPECT);
    if (p->suspect_for && p->suspect_for <= LAG_CYCLES * c->cycle && m->since_current_moved == 0)
        p->condition = POTENTIAL_SOUND;
    if (p->suspect_for > LAG_CYCLES * c->cycle && m->carrying && (healthy | m->open) != PHASES_ABC)
        lose(p, m);

    measurands_count(m, &p->restored_for,
                     (healthy == PHASES_ABC ||
                      (p->condition == POTENTIAL_SUSPECT && (healthy | m->open) == PHASES_ABC)) &&
                         !sagging);
    measurands_count(m, &p->idle_for, healthy == PHASES_ABC && !m->carrying);
    const bool is_dead = m->since_dead == 0 && !p->under_load;
    if (p->restored_for > c->cycle || is_dead) {
        p->condition = POTENTIAL_SOUND;
        p->under_load = false;
    }
}
