#include "protection/potential.h"

#include "protection/measurands.h"

static const float SAGGING_CYCLES = 1 / 16.f; /* longer than a wild sample */
static const float UNEVEN_CYCLES = 6;         /* longer than a fault that only the far end feeds */
static const float LAG_CYCLES = 0.25f;        /* by which a weak source's current may follow */
static const float IDLE_CYCLES = 1;           /* healthy with no current, so not ringing down */
static const float JUDGING_CYCLES = 2;        /* from when current begins to flow */
/* Of rated voltage. */
static const float MISSING_PU = 0.3f, RESTORED_PU = 0.75f;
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
    p->sagging_for = p->uneven_for = p->restored_for = p->flowing_for = p->idle_for = 0;
}

/* A fault's voltages are as balanced as its currents, and lead them by up to a right angle. */
static bool fit_a_balanced_fault(const struct measurands *m)
{
    const float lowest_v = quad_bottom(m->voltage_v), highest_v = quad_top(m->voltage_v)[0];
    if (highest_v < MEASURABLE_PU * m->config.rated_v)
        return quad_bottom(m->current_a) > FAULT_CURRENT_PU * m->config.rated_a;
    const float active = phasor_dot(m->voltage, m->current)[0];
    const float reactive = phasor_cross(m->voltage, m->current)[0];
    return lowest_v > highest_v / 2 &&
           active * reactive > -0.25f * (active * active + reactive * reactive);
}

/* At a start or on closing there is no fall to see. */
static bool is_missing_on_load(const struct measurands *m)
{
    const struct local_config *c = &m->config;
    const float highest_a = quad_top(m->current_a)[0];
    return quad_bottom(m->voltage_v) < MISSING_PU * c->rated_v && !m->open &&
           highest_a < FAULT_CURRENT_PU * c->rated_a &&
           quad_bottom(m->current_a) > BALANCED_SHARE * highest_a && !fit_a_balanced_fault(m);
}

void potential_step(struct potential *p, const struct measurands *m, unsigned sagging)
{
    const struct local_config *c = &m->config;
    measurands_count(m, &p->sagging_for, sagging);
    if (p->sagging_for > SAGGING_CYCLES * c->cycle + 1)
        potential_note_fall(p, m, sagging, false);

    measurands_count(m, &p->flowing_for, m->carrying);
    const bool is_due = m->latches.line.condition == LINE_CLOSING
                            ? p->flowing_for > PHASOR_CYCLES * c->cycle
                            : m->carrying && m->age < JUDGING_CYCLES * c->cycle;
    if (is_due && p->flowing_for < JUDGING_CYCLES * c->cycle && measurands_have_voltage(m) &&
        is_missing_on_load(m))
        lose(p, m);

    const bool is_uneven = m->energised && (m->energised | m->open) != PHASES_ABC;
    measurands_count(m, &p->uneven_for, is_uneven);
    const unsigned healthy = quad_bits(m->voltage_v > RESTORED_PU * c->rated_v) & PHASES_ABC;
    measurands_count(m, &p->suspect_for, p->condition == POTENTIAL_SUSPECT);
    if (p->suspect_for && p->suspect_for <= LAG_CYCLES * c->cycle && m->since_current_moved == 0)
        p->condition = POTENTIAL_SOUND;
    if (p->suspect_for > LAG_CYCLES * c->cycle &&
        (p->uneven_for > UNEVEN_CYCLES * c->cycle ||
         (m->carrying && (healthy | m->open) != PHASES_ABC)))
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
