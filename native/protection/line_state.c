#include "protection/line_state.h"

#include "protection/measurands.h"

static const float DEAD_S = 0.2f;          /* longer than a fault holds the voltage down */
static const float DEAD_PU = 0.5f;         /* of rated voltage, on any phase */
static const float DEAD_TIME_MAX_S = 1.5f; /* of a single pole; after that it is stuck */
static const float CLOSING_S = 1;
static const float HEALTHY_CYCLES = 10; /* after closing, in which any fault has shown */
static const float OPENING_CYCLES = 12; /* by when any breaker has interrupted */
static const float SETTLING_CYCLES = 1.5f;
static const float LOAD_MAX_PU = 1.5f;   /* of rated current */
static const float MISSING_SHARE = 0.3f; /* of the load, that a missing phase leaves as residual */

static float since_s(const struct measurands *m, int64_t at)
{
    return fabsf((float)(m->number - at)) / (m->config.cycle * m->config.frequency_hz);
}

static float since_cycles(const struct measurands *m, int64_t at)
{
    return fabsf((float)(m->number - at)) / m->config.cycle;
}

void line_state_note_trip(struct line_state *l, unsigned poles, int64_t number)
{
    l->tripped = poles;
    l->tripped_at = number;
}

static void watch_poles(struct line_state *l, const struct measurands *m)
{
    if (l->tripped &&
        (since_s(m, l->tripped_at) > DEAD_TIME_MAX_S ||
         (l->tripped & m->carrying && since_cycles(m, l->tripped_at) > OPENING_CYCLES)))
        l->tripped = 0;
    const float highest_a = quad_top(m->current_a)[0];
    /* While another pole clears a fault, that fault may cancel a sound phase's load. */
    const bool is_clearing = l->tripped & ~m->silent && l->tripped != PHASES_ABC;
    if (is_one_phase(m->silent) && (m->carrying | m->silent) == PHASES_ABC && !is_clearing &&
        highest_a < LOAD_MAX_PU * m->config.rated_a &&
        m->current_a[3] > MISSING_SHARE * highest_a && m->since_onset > m->config.cycle)
        l->missing = m->silent;
    if (l->missing & m->silent)
        l->missing_at = m->number;
    if (l->missing && since_cycles(m, l->missing_at) > SETTLING_CYCLES)
        l->missing = 0;
}

static bool knows_voltage(const struct measurands *m)
{
    return m->config.rated_v && measurands_have_voltage(m) &&
           !potential_is_lost(&m->latches.potential);
}

/* A conductor that has broken keeps its voltage at this end, and the breaker stays closed. */
static bool has_pole_open(const struct line_state *l, const struct measurands *m)
{
    const bool is_cut_off = m->poles_open || (knows_voltage(m) && l->missing & ~m->energised);
    if (l->tripped || !(l->missing || is_one_phase(m->poles_open)))
        return is_one_phase(l->tripped);
    if (l->condition == LINE_POLE_OPEN)
        return since_s(m, l->entered_at) < DEAD_TIME_MAX_S;
    return is_cut_off && !l->is_stuck;
}

static enum line_condition next(const struct line_state *l, const struct measurands *m)
{
    const bool looks_dead = l->lively_at != m->number;
    if (looks_dead && (l->condition == LINE_UNKNOWN || l->condition == LINE_DEAD ||
                       m->breaker_open || since_s(m, l->lively_at) > DEAD_S))
        return LINE_DEAD;
    if (l->condition == LINE_DEAD)
        return LINE_CLOSING;
    if (has_pole_open(l, m))
        return LINE_POLE_OPEN;
    if (l->condition == LINE_POLE_OPEN)
        return l->was_interrupted && m->carrying == PHASES_ABC ? LINE_CLOSING : LINE_LIVE;
    const bool is_proven =
        since_s(m, l->entered_at) > CLOSING_S || since_cycles(m, l->troubled_at) > HEALTHY_CYCLES;
    return l->condition == LINE_CLOSING && !is_proven ? LINE_CLOSING : LINE_LIVE;
}

void line_state_step(struct line_state *l, const struct measurands *m)
{
    /* A breaker may have opened and closed unseen. */
    if (since_s(m, l->seen_at) > IED_GAP_MAX_NS / 1e9f && l->condition != LINE_POLE_OPEN)
        l->condition = LINE_UNKNOWN;
    l->seen_at = m->number;
    watch_poles(l, m);
    if (m->carrying || !(m->breaker_open || (knows_voltage(m) && quad_bottom(m->voltage_v) <
                                                                     DEAD_PU * m->config.rated_v)))
        l->lively_at = m->number;
    if (l->condition != LINE_CLOSING || (knows_voltage(m) && m->energised != PHASES_ABC))
        l->troubled_at = m->number;

    const enum line_condition now = next(l, m);
    if (now == l->condition) {
        l->was_interrupted |= line_state_open(l) & m->silent;
    } else {
        l->was_interrupted = false;
        l->entered_at = m->number;
    }
    l->is_stuck = (l->missing || m->poles_open) &&
                  (l->is_stuck || (l->condition == LINE_POLE_OPEN && now == LINE_LIVE));
    l->condition = now;
}
