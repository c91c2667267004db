#include "protection/through_fault.h"

#include "protection/measurands.h"

static const float CHANGE_PU = 0.2f;     /* of rated current */
static const float THROUGH_SHARE = 0.2f; /* of the largest current of any phase */
static const float HOLD_CYCLES = 6;      /* as long as a fault lasts */

static bool are_opposed(quad sum_a, quad second_a, float least_a)
{
    const quad first_a = sum_a - second_a;
    const quad through_a = quad_min(quad_abs(first_a), quad_abs(second_a));
    const quad largest_a = quad_top(quad_max(quad_abs(first_a), quad_abs(second_a)));
    return quad_bits((first_a * second_a < 0) & (through_a > least_a) &
                     (through_a > THROUGH_SHARE * largest_a)) &
           PHASES_ABC;
}

/* A fault on the line draws on both buses, so it moves both currents the same way. */
void through_fault_step(struct through_fault *f, const struct measurands *m)
{
    const struct local_config *c = &m->config;
    const quad *row = history_row(&m->history, 0);
    /* Later on, it may be a fault on the line that has saturated one of them. */
    const bool is_first = m->since_onset < c->cycle / 4 || m->since_onset > 2 * c->cycle;
    const bool by_change =
        measurands_are_ready(m) && (is_first || f->is_there) &&
        are_opposed(measurands_increment(m, MEASURED_I, 0), measurands_increment(m, SECOND_CT, 0),
                    CHANGE_PU * c->rated_a);
    measurands_count(
        m, &f->opposed_for,
        by_change || are_opposed(row[MEASURED_I], row[SECOND_CT], FAULT_CURRENT_PU * c->rated_a));
    if (f->opposed_for >= 2) {
        f->is_there = true;
        f->seen_at = m->number;
    }
    f->is_there &= fabsf((float)(m->number - f->seen_at)) < HOLD_CYCLES * c->cycle;
}
