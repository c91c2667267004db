#include "protection/measurands.h"

#include <stdlib.h>
#include <string.h>

static const float HISTORY_CYCLES = 5;
static const float MOVED_I_PU = 0.04f, MOVED_V_PU = 0.025f, MOVED_OVER_USUAL = 4;
static const float SAG_PU = 0.2f;    /* of rated voltage; no load step drops so much */
static const float DRIFT_PU = 0.05f; /* by which a load may change during a short gap */
static const float BLIND_CYCLES = 3; /* after a gap, until a drop shows from sample to sample */
static const float SHORT_GAP_CYCLES = 15;            /* IED_GAP_MAX_NS, at 60 Hz */
static const float DEAD_PU = 0.01f, LIVE_PU = 0.05f; /* of rated current */
static const float VOLTAGE_MIN_V = 100; /* that is more than noise, where none is rated */
static const float ENERGISED_PU = 0.7f; /* of rated voltage */
static const float ROTATION_RATIO = 3;  /* of one sequence to the other; a fault's is at most 1 */

bool measurands_init(struct measurands *m, const struct local_config *config)
{
    *m = (struct measurands){.config = *config, .since_clipped = AGE_MAX_CYCLES * config->cycle};
    despike_init(&m->despike, config->has_second_ct ? SECOND_CT + 1 : SECOND_CT, config->cycle);
    m->despike.least.column[SECOND_CT] = quad_of(wild_step_a(config));
    m->despike.least.column[MEASURED_I] = quad_of(wild_step_a(config));
    m->despike.least.column[MEASURED_V] = quad_of(wild_step_v(config));
    measurands_restart(m);
    return history_init(&m->history, MEASURAND_COLUMNS,
                        (unsigned)(HISTORY_CYCLES * config->cycle) + 4) &&
           oscillator_init(&m->oscillator, (int)lrintf(config->cycle));
}

void measurands_release(struct measurands *m)
{
    free(m->history.rows);
    free(m->oscillator.turns);
}

void measurands_restart(struct measurands *m)
{
    if (m->restarted)
        return;
    memset(&m->age, 0, sizeof *m - offsetof(struct measurands, age));
    despike_restart(&m->despike);
    m->restarted = true;
    m->open = line_state_open(&m->latches.line);
    potential_restart(&m->latches.potential);
    m->oscillator.place = 0;
    m->period = m->config.cycle;
    /* Not `since_current_moved`: a fault may begin while the windows fill. */
    m->since_onset = m->since_dead = AGE_MAX_CYCLES * m->config.cycle;
}

void measurands_inherit(struct measurands *m, const struct measurands *old)
{
    if (old->latches.line.condition)
        m->latches.line = old->latches.line;
}

void measurands_forget(struct measurands *m)
{
    m->latches = (struct line_latches){0};
    m->open = 0;
}

void measurands_reset(struct measurands *m)
{
    const struct potential potential = m->latches.potential;
    measurands_forget(m);
    m->latches.potential = potential;
}

int measurands_clean(struct measurands *m, quad current_a, quad voltage_v, quad second_a,
                     struct despike_row rows[2])
{
    m->has_voltage = !isnan(voltage_v[0]);
    struct despike_row row;
    row.column[MEASURED_I] = quad_phases(current_a);
    row.column[MEASURED_V] = m->has_voltage ? quad_phases(voltage_v) : quad_of(0);
    row.column[SECOND_CT] = quad_phases(second_a);
    m->restarted = false;
    return despike_push(&m->despike, &row, rows);
}

static void filter(struct measurands *m, const struct despike_row *clean)
{
    static const quad NOTHING[2];
    const struct local_config *c = &m->config;
    quad *row = history_next(&m->history);
    const quad *last = history_row(&m->history, 1), *before = history_row(&m->history, 2);
    for (int k = MEASURED_I; k <= MEASURED_V; k++) {
        row[k] = quad_summed(clean->column[k]);
        /* The small constant keeps a dead input out of the denormal numbers. */
        row[SMOOTH_I + k] = m->age < 2 ? row[k]
                                       : c->lowpass_gain * (row[k] + 2 * last[k] + before[k]) -
                                             c->lowpass_feedback[0] * last[SMOOTH_I + k] -
                                             c->lowpass_feedback[1] * before[SMOOTH_I + k] + 1e-9f;
    }
    if (c->has_second_ct)
        row[SECOND_CT] = clean->column[SECOND_CT];
    const int cycle = m->oscillator.cycle;
    for (int quarters = 1; quarters <= 4; quarters++)
        history_expect(&m->history, (unsigned)(quarters * cycle / 4));
    phasors_slide(&m->oscillator, m->sliding, row,
                  m->age < cycle ? NOTHING : history_row(&m->history, (unsigned)cycle), 2);
    for (int k = MEASURED_I; k <= MEASURED_V; k++)
        row[FUNDAMENTAL_I + k] = cosine_filtered(&m->oscillator, m->sliding[k].value);
    m->current = measurands_phasor(m, FUNDAMENTAL_I, 0);
    m->voltage = measurands_phasor(m, FUNDAMENTAL_V, 0);
    m->current_a = phasor_size(m->current);
    m->voltage_v = phasor_size(m->voltage);
}

/* By how much the three phases have turned beyond a full circle in one nominal cycle. */
static void track_period(struct measurands *m)
{
    const unsigned column =
        m->voltage_age > m->config.cycle + 2 && m->voltage_v[0] > 1 ? MEASURED_V : MEASURED_I;
    const quad now = history_row(&m->history, 0)[column],
               then = history_row(&m->history, (unsigned)m->oscillator.cycle)[column];
    const quad along = pairs_of(now) * pairs_of(then), across = now * pairs_of(then);
    m->tracking.along += (along[0] + along[1] + along[2]) / 3;
    m->tracking.across += (across[0] + across[1] + across[2]) / -1.7320508f;
    if (++m->tracking.count < m->config.cycle / 4)
        return;

    const float rotation = m->latches.rotation ? m->latches.rotation : m->config.rotation;
    const float turned =
        rotation * atan2f(m->tracking.across, m->tracking.along) / (2 * (float)M_PI);
    const float found = (float)m->oscillator.cycle / (1 + turned);
    /* An unbalanced fault's voltages would lead it astray. */
    const bool is_sagging =
        m->tracking.blocks && m->config.rated_v && m->energised && m->energised != PHASES_ABC;
    const bool sound = !is_sagging && m->tracking.along > 0 && fabsf(turned) < 0.12f &&
                       m->since_onset > 2.5f * m->config.cycle;
    /* Use a quarter cycle's estimate only once the next has shown that no fault began in it. */
    if (sound && m->tracking.blocks++ == 0)
        m->period = found;
    else if (sound && m->tracking.newer)
        m->period +=
            (m->tracking.newer - m->period) /
            (float)(m->tracking.blocks < 4 ? m->tracking.blocks : (m->tracking.blocks = 4));
    m->tracking.newer = sound ? found : 0;
    m->tracking.along = m->tracking.across = 0;
    m->tracking.count = 0;
}

/* Gives the phases whose voltage has fallen far while no current has moved. */
static unsigned watch_for_disturbance(struct measurands *m)
{
    const float cycle = m->config.cycle;
    const bool with_voltage = m->config.rated_v && m->voltage_age > 1.15f * cycle + 2;
    const quad moved_v = with_voltage
                             ? quad_abs(measurands_increment(m, MEASURED_V, 0)) / m->config.rated_v
                             : quad_of(0);
    const float moved[2] = {quad_top(quad_abs(measurands_increment(m, MEASURED_I, 0)))[0] /
                                (MOVED_I_PU * m->config.rated_a),
                            quad_top(moved_v)[0] / MOVED_V_PU};
    const bool current = moved[0] > 1 + MOVED_OVER_USUAL * m->usual[0];
    const bool abrupt = current || moved[1] > 1 + MOVED_OVER_USUAL * m->usual[1];
    const float settling = m->age - 1.25f * cycle;

    measurands_count(m, &m->moved_for, abrupt);
    measurands_count(m, &m->since_onset,
                     !(m->moved_for == 2 && m->calm_for > smaller(cycle, 0.75f * settling - 3) &&
                       settling > 0.2f * cycle));
    measurands_count(m, &m->since_abrupt, m->moved_for < 2);
    measurands_count(m, &m->since_current_moved, !current);
    measurands_count(m, &m->calm_for, m->moved_for < 2);
    /* Raise the thresholds over steady noise or a swing, but not in a fault's first two cycles. */
    for (int k = 0; k < 2 && m->since_onset > 2 * cycle && m->age > m->learning_from; k++)
        m->usual[k] += (moved[k] - m->usual[k]) / larger(1, smaller(settling, 2 * cycle)) + 1e-9f;
    const quad now_v = history_row(&m->history, 0)[MEASURED_V];
    const quad was_v = now_v - measurands_increment(m, MEASURED_V, 0);
    const unsigned fallen = quad_bits((moved_v > SAG_PU) & (quad_abs(now_v) < quad_abs(was_v)));
    return m->since_current_moved > cycle ? fallen & m->energised : 0;
}

static void sort_phases(struct measurands *m)
{
    const struct local_config *c = &m->config;
    const quad_mask nothing =
        quad_abs(history_row(&m->history, 0)[SMOOTH_I]) < DEAD_PU * c->rated_a;
    m->silent_for = quad_min(quad_count(m->silent_for, nothing), quad_of(c->cycle));
    m->silent = quad_bits(m->silent_for > c->cycle / 3) & PHASES_ABC;
    m->carrying = quad_bits(m->current_a > LIVE_PU * c->rated_a) & PHASES_ABC;
    m->energised = quad_bits(m->voltage_v > ENERGISED_PU * c->rated_v) & PHASES_ABC;
    measurands_count(m, &m->since_dead, m->carrying || m->energised || !m->has_voltage);
}

/* By the voltages if there are any, and else by the currents of a calm line. */
static void check_rotation(struct measurands *m)
{
    const struct local_config *c = &m->config;
    const bool by_voltage = measurands_have_voltage(m) && m->voltage_v[0] > 1;
    const bool is_calm = m->calm_for >= 2 * c->cycle;
    /* Once it is known, a calm line is looked at four times a cycle. */
    if (is_calm ? m->latches.rotation && m->tracking.count : !by_voltage)
        return;
    const struct phasor x = by_voltage ? m->voltage : m->current;
    const float least =
        by_voltage ? larger(MEASURABLE_PU * c->rated_v, VOLTAGE_MIN_V) : LIVE_PU * c->rated_a;
    const float abc = phasor_size(phasor_sequence(x, 1))[0];
    const float acb = phasor_size(phasor_sequence(x, -1))[0];
    /* A low voltage may be a fault's, across a series capacitor, so it does not overrule a full
     * one. */
    if (larger(abc, acb) > ROTATION_RATIO * smaller(abc, acb) + least &&
        (!m->latches.rotation || m->energised == PHASES_ABC || !by_voltage))
        m->latches.rotation = abc > acb ? 1 : -1;
}

static bool was_calm_lately(const struct measurands *m)
{
    const float ago = fabsf((float)(m->number - m->latches.calm.at));
    return m->latches.calm.known && ago < (SHORT_GAP_CYCLES + BLIND_CYCLES) * m->config.cycle;
}

/* A fault that begins while the windows fill has no onset, and would be learned as usual. */
static void resume(struct measurands *m)
{
    m->learning_from = m->config.cycle + 1;
    if (was_calm_lately(m)) {
        m->period = m->latches.calm.period;
        memcpy(m->usual, m->latches.calm.usual, sizeof m->usual);
        m->learning_from = BLIND_CYCLES * m->config.cycle;
        m->tracking.blocks = 1;
    }
}

/* The same test for a failed VT as from sample to sample, but across a gap in the voltage. */
static void compare_with_calm(struct measurands *m)
{
    const struct local_config *c = &m->config;
    struct line_latches *l = &m->latches;
    if (!measurands_have_voltage(m))
        return;
    if (was_calm_lately(m) && m->voltage_age < BLIND_CYCLES * c->cycle) {
        const quad_mask moved = quad_abs(m->current_a - l->calm.current_a) >
                                MOVED_I_PU * c->rated_a + DRIFT_PU * l->calm.current_a;
        const quad_mask sagged = l->calm.voltage_v - m->voltage_v > SAG_PU * c->rated_v;
        l->calm.known = !(quad_bits(moved) & PHASES_ABC);
        if (c->rated_v && l->calm.known)
            potential_note_fall(&l->potential, m, quad_bits(sagged) & PHASES_ABC, true);
    } else if (m->calm_for > c->cycle) {
        l->calm.current_a = m->current_a;
        l->calm.voltage_v = m->voltage_v;
        l->calm.period = m->period;
        memcpy(l->calm.usual, m->usual, sizeof m->usual);
        l->calm.at = m->number;
        l->calm.known = true;
    }
}

static void check_frequency(struct measurands *m)
{
    const struct local_config *c = &m->config;
    /* A line that has been switched off rings with its reactors, often near the other frequency. */
    if (!m->carrying && m->frequency.is_confirmed)
        return;
    const bool by_voltage = m->voltage_age > c->cycle && m->voltage_v[0] > 1 + LIVE_PU * c->rated_v;
    frequency_check_step(&m->frequency, &m->history, by_voltage ? SMOOTH_V : SMOOTH_I,
                         by_voltage ? 1 : LIVE_PU * c->rated_a, c->cycle, c->frequency_hz);
}

void measurands_update(struct measurands *m, const struct despike_row *row, int64_t number)
{
    m->number = number;
    if (m->age == 0)
        resume(m);
    filter(m, row);
    measurands_count(m, &m->age, true);
    measurands_count(m, &m->voltage_age, m->has_voltage);
    measurands_count(m, &m->since_clipped, true);
    if (m->age > m->learning_from)
        track_period(m);
    if (m->age > m->config.cycle)
        check_frequency(m);
    if (measurands_are_ready(m)) {
        const unsigned sagging = watch_for_disturbance(m);
        sort_phases(m);
        check_rotation(m);
        line_state_step(&m->latches.line, m);
        m->open = line_state_open(&m->latches.line) | (m->breaker_open ? 0 : m->poles_open);
        compare_with_calm(m);
        if (m->config.rated_v)
            potential_step(&m->latches.potential, m, sagging);
    }
    if (m->config.has_second_ct)
        through_fault_step(&m->latches.through_fault, m);
    m->voltage_sound = m->voltage_age >= smaller(m->age, PHASOR_CYCLES * m->config.cycle + 2) &&
                       !potential_is_lost(&m->latches.potential) && !m->frequency.wrong_hz;
}

bool measurands_carry_a_fault(const struct measurands *m)
{
    static const float UNBALANCE = 0.1f, UNBALANCE_PU = 0.05f; /* of load and of rated current */
    const float highest_a = quad_top(m->current_a)[0], rated_a = m->config.rated_a;
    const float negative_a = phasor_size(negative_sequence(m, m->current))[0];
    return highest_a > FAULT_CURRENT_PU * rated_a ||
           (!m->open && negative_a > UNBALANCE * highest_a + UNBALANCE_PU * rated_a);
}
