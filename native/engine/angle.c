#include "engine/angle.h"

#include <math.h>
#include <string.h>

static const float SAME_SIZE = 0.05f;    /* by which a size may differ, and count as unchanged */
static const float SAME_VOLTAGE = 0.15f; /* the same for voltages, under any load but no fault */
static const float ELLIPSE_MAX = 0.2f;   /* a negative sequence of a tenth, or a fault's offset */
static const float COHERENCE_MIN = 0.95f;
static const float RISE = 2; /* which the peak of a steady unbalanced current stays below */
static const float FAULT_SHARE = 0.9f; /* of the larger current, that stays in a faulted line */

static inline float complex space_vector(const float x[PHASES])
{
    return CMPLXF((2 * x[0] - x[1] - x[2]) / 3, (x[1] - x[2]) / 1.7320508f);
}

/* Without the checks for infinities that the operator makes. */
static inline float complex times(float complex a, float complex b)
{
    return CMPLXF(crealf(a) * crealf(b) - cimagf(a) * cimagf(b),
                  crealf(a) * cimagf(b) + cimagf(a) * crealf(b));
}

static inline float square(float complex a)
{
    return crealf(a) * crealf(a) + cimagf(a) * cimagf(a);
}

static inline float complex voltage_of(const struct reading *r)
{
    return r->has_voltage ? space_vector(r->voltage_v) : 0;
}

void angle_add(struct angle_meter *m, const struct angle_config *c, const struct slot *first,
               const struct slot *second, bool follows_last)
{
    const struct reading *l = &first->reading, *r = &second->reading;
    float complex(*v)[END_COUNT] = m->vector[0];
    for (int back = 2; back; back--)
        memcpy(m->vector[back], m->vector[back - 1], sizeof m->vector[0]);
    v[BY_CURRENT][END_LOCAL] = space_vector(l->current_a);
    v[BY_CURRENT][END_REMOTE] = c->has_currents ? space_vector(r->current_a) : voltage_of(r);
    /* Carried to the far end, the voltage has an angle that no load changes. */
    v[BY_VOLTAGE][END_LOCAL] =
        l->has_voltage ? voltage_of(l) - times(c->series_ohm, v[BY_CURRENT][END_LOCAL]) : 0;
    v[BY_VOLTAGE][END_REMOTE] = voltage_of(r);
    for (int q = 0; q < QUANTITIES; q++) {
        m->cross[q] += times(v[q][END_REMOTE], conjf(v[q][END_LOCAL]));
        m->ellipse[q] += times(v[q][END_LOCAL], v[q][END_LOCAL]);
        for (int end = 0; end < END_COUNT; end++)
            m->square[q][end] += square(v[q][end]);
    }
    m->is_spoilt |= first->cause || second->cause;
    m->in_a_row = follows_last ? m->in_a_row + (m->in_a_row < 3) : 1;
    m->count++;
}

struct angles angle_finish(struct angle_meter *m, const struct angle_config *c)
{
    struct angles found = {.is_steady = !m->is_spoilt};
    for (int q = 0; q < QUANTITIES; q++) {
        float *size = found.size[q];
        for (int end = 0; end < END_COUNT; end++)
            size[end] = m->is_spoilt ? 0 : sqrtf(m->square[q][end] / (float)m->count);
        const bool is_there = fminf(size[END_LOCAL], size[END_REMOTE]) > c->least[q];
        found.has[q] = is_there && !m->is_spoilt &&
                       cabsf(m->ellipse[q]) < ELLIPSE_MAX * m->square[q][END_LOCAL] &&
                       cabsf(m->cross[q]) >
                           COHERENCE_MIN * size[END_LOCAL] * size[END_REMOTE] * (float)m->count;
        found.angle[q] = cargf(m->cross[q]);
        if (q == BY_CURRENT && is_there)
            found.opposed = acosf(fmaxf(-1, fminf(1, -crealf(m->cross[q]) / (float)m->count /
                                                         (size[END_LOCAL] * size[END_REMOTE]))));
        found.is_steady &= found.has[q] || !is_there;
        m->cross[q] = m->ellipse[q] = m->square[q][END_LOCAL] = m->square[q][END_REMOTE] = 0;
    }
    m->count = 0;
    m->is_spoilt = false;
    return found;
}

static float apart(float a, float b)
{
    return fabsf(remainderf(a - b, 2 * (float)M_PI));
}

bool angle_has_leapt(const struct angle_meter *m, const struct angle_config *c, int end,
                     float least, float most)
{
    bool found = false;
    for (int q = 0; q < QUANTITIES && m->in_a_row == 3; q++) {
        const float complex now = m->vector[0][q][end], last = m->vector[1][q][end];
        if (square(last) < c->least[q] * c->least[q])
            continue;
        if (fabsf(square(now) - square(last)) > 2 * SAME_SIZE * square(last))
            return false;
        const float leap =
            apart(cargf(times(now, conjf(last))), cargf(times(last, conjf(m->vector[2][q][end]))));
        if (leap < least || leap > most)
            return false;
        found = true;
    }
    return found;
}

static bool same_sizes(const struct angles *then, const struct angles *now, enum quantity q,
                       float share)
{
    const float allowed = share * fmaxf(then->size[q][END_LOCAL], then->size[q][END_REMOTE]) + 1;
    return fabsf(now->size[q][END_LOCAL] - then->size[q][END_LOCAL]) < allowed &&
           fabsf(now->size[q][END_REMOTE] - then->size[q][END_REMOTE]) < allowed;
}

/* NaN where the two cycles do not compare. */
static float turn(const struct angles *then, const struct angles *now, enum quantity q)
{
    return then->has[q] && now->has[q] &&
                   same_sizes(then, now, q, q == BY_VOLTAGE ? SAME_VOLTAGE : SAME_SIZE)
               ? apart(now->angle[q], then->angle[q])
               : NAN;
}

/* A clock turns currents and voltages alike, and a test set or a load only one of them. */
float angle_turned(const struct angles *then, const struct angles *now)
{
    return same_sizes(then, now, BY_CURRENT, SAME_SIZE)
               ? fminf(turn(then, now, BY_CURRENT), turn(then, now, BY_VOLTAGE))
               : NAN;
}

/* The size of the currents' sum, were the second stream turned by so much. */
static float difference_a(const struct angles *x, float turned)
{
    const float l = x->size[BY_CURRENT][END_LOCAL], r = x->size[BY_CURRENT][END_REMOTE];
    return sqrtf(fmaxf(l * l + r * r + 2 * l * r * cosf(x->angle[BY_CURRENT] + turned), 0));
}

static float larger_a(const struct angles *x)
{
    return fmaxf(x->size[BY_CURRENT][END_LOCAL], x->size[BY_CURRENT][END_REMOTE]);
}

/* The same for currents of any balance, were the streams closer by `shift`. */
static float unbalanced_difference_a(const struct angles *x, float shift)
{
    const float l = x->size[BY_CURRENT][END_LOCAL], r = x->size[BY_CURRENT][END_REMOTE];
    return sqrtf(fmaxf(l * l + r * r - 2 * l * r * cosf(x->opposed - apart(shift, 0)), 0));
}

bool angle_is_rising(const struct angle_meter *m, const struct angle_config *c,
                     const struct angles *last)
{
    const float complex *now = m->vector[0][BY_CURRENT];
    const float limit_a = RISE * (larger_a(last) + c->least[BY_CURRENT]);
    return c->has_currents && !last->has[BY_CURRENT] &&
           fmaxf(square(now[END_LOCAL]), square(now[END_REMOTE])) > limit_a * limit_a;
}

bool angle_shows_fault(const struct angle_config *c, const struct angles *then,
                       const struct angles *now, float shift)
{
    const float least_a =
        fmaxf(FAULT_SHARE * larger_a(now), RISE * (difference_a(then, 0) + c->least[BY_CURRENT]));
    return c->carry_one_current &&
           fminf(unbalanced_difference_a(now, 0), unbalanced_difference_a(now, shift)) > least_a;
}

/* With no current between them, or by the line's impedance, the voltages have a known angle. */
static bool have_one_voltage(const struct angle_config *c, const struct angles *now,
                             float tolerance)
{
    const bool is_idle = c->carry_one_current && larger_a(now) < c->least[BY_CURRENT];
    return (c->series_ohm || is_idle) && now->is_steady && now->has[BY_VOLTAGE] &&
           apart(now->angle[BY_VOLTAGE], 0) < tolerance;
}

bool angle_is_natural(const struct angle_config *c, const struct angles *now, float tolerance)
{
    if (have_one_voltage(c, now, tolerance))
        return true;
    return c->carry_one_current && now->has[BY_CURRENT] &&
           difference_a(now, 0) < tolerance * now->size[BY_CURRENT][END_LOCAL];
}

/* Under any load the currents' sum is the charging current. Which timing leaves it at that? */
static enum explanation by_difference(const struct angles *then, const struct angles *now,
                                      float shift, float tolerance)
{
    const float charging_a = difference_a(then, 0);
    const float allowed_a = tolerance * now->size[BY_CURRENT][END_REMOTE];
    const float as_paired_a = fabsf(difference_a(now, 0) - charging_a);
    /* Which way a clock turns the vector depends on the system's rotation. */
    const float as_timed_a = fminf(fabsf(difference_a(now, shift) - charging_a),
                                   fabsf(difference_a(now, -shift) - charging_a));
    if (as_paired_a < allowed_a && as_timed_a > as_paired_a + allowed_a)
        return BY_ROUTE;
    return as_timed_a < allowed_a && as_paired_a > as_timed_a + allowed_a ? BY_CLOCK : BY_NOTHING;
}

enum explanation angle_explains(const struct angle_config *c, const struct angles *then,
                                const struct angles *now, float shift, float tolerance)
{
    /* A whole cycle would not show in the angle. */
    if (fabsf(shift) > (float)M_PI && apart(shift, 0) < 2 * tolerance)
        return BY_NOTHING;
    tolerance = fminf(tolerance, apart(shift, 0) / 2);
    const float turned = angle_turned(then, now);
    if (!isnan(turned))
        return turned < tolerance ? BY_ROUTE : BY_CLOCK;

    enum explanation found = BY_NOTHING;
    if (c->carry_one_current && then->is_steady && now->has[BY_CURRENT])
        found = by_difference(then, now, shift, tolerance / 2);
    if (!found && c->carry_one_current && now->opposed > tolerance &&
        unbalanced_difference_a(now, shift) < unbalanced_difference_a(now, 0) / 2)
        found = BY_CLOCK;
    if (!found && !c->series_ohm && have_one_voltage(c, now, tolerance / 2))
        return BY_ROUTE;
    if (found || !c->series_ohm || !now->is_steady)
        return found;
    const float by_voltage = turn(then, now, BY_VOLTAGE);
    if (by_voltage < tolerance)
        return BY_ROUTE;
    return fabsf(by_voltage - apart(shift, 0)) < tolerance ? BY_CLOCK : BY_NOTHING;
}
