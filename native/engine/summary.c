/* Sums up each disturbance: its type, and the phasors from which Python works out its place. */
#include "engine/state.h"

enum { LOCAL_I, LOCAL_V, REMOTE_I, REMOTE_V, PAIR_COLUMNS };

bool summary_init(struct engine *e)
{
    return history_init(&e->summary.pairs, PAIR_COLUMNS,
                        e->config.terminal_count == END_COUNT ? e->local.history.mask : 0);
}

void summary_pair(struct engine *e, int64_t index)
{
    struct summary *s = &e->summary;
    quad *row = history_next(&s->pairs);
    for (int end = 0; end < END_COUNT; end++) {
        row[2 * end] = quad_load(e->terminal[end].current_a);
        row[2 * end + 1] = quad_load(e->terminal[end].voltage_v);
    }
    const bool whole = index == s->newest + 1 && !isnan(row[LOCAL_V][0] + row[REMOTE_V][0]);
    s->unbroken = whole ? s->unbroken + 1 : 0;
    s->newest = index;
}

static void store(float to[PHASES][2], struct phasor from)
{
    for (int p = 0; p < PHASES; p++) {
        to[p][0] = from.re[p];
        to[p][1] = from.im[p];
    }
}

/* `current` is a column of the history, and the voltage's follows it. */
static void measure(const struct measurands *m, const struct history *history, unsigned current,
                    float back, struct fault_phasors *out)
{
    store(out->current_a, cosine_phasor(&m->oscillator, history, current, back, m->period));
    store(out->voltage_v, cosine_phasor(&m->oscillator, history, current + 1, back, m->period));
    store(out->prefault_v,
          cosine_phasor(&m->oscillator, history, current + 1, back + 2 * m->period, m->period));
    store(out->prefault_a,
          cosine_phasor(&m->oscillator, history, current, back + 2 * m->period, m->period));
}

/* One end can mistake the phases: an inverter hides them, and a fault elsewhere adds its own. */
static unsigned fault_type(unsigned by_one_end, unsigned named)
{
    const unsigned phases = named & PHASES_ABC;
    if (!phases)
        return by_one_end;
    const bool is_same = phases == (by_one_end & PHASES_ABC);
    return phases |
           (is_one_phase(phases) ? PHASE_N : (named | (is_same ? by_one_end : 0)) & PHASE_N);
}

/* What the fault itself draws on these phases together: the change in both ends' sum. */
static float drawn_a(const struct fault_phasors ends[END_COUNT], unsigned phases)
{
    float sum[2] = {0};
    for (int end = 0; end < END_COUNT; end++)
        FOR_EACH_BIT (p, phases)
            for (int k = 0; k < 2; k++)
                sum[k] += ends[end].current_a[p][k] - ends[end].prefault_a[p][k];
    return hypotf(sum[0], sum[1]);
}

/* An untransposed line drives a residual through itself, which is large beside a weak end's share.
 */
static bool residual_passes_through(const struct fault_phasors ends[END_COUNT], unsigned named)
{
    static const float GROUND_SHARE = 0.02f; /* of a faulted phase's current; the CTs' mismatch */
    const unsigned phases = named & PHASES_ABC;
    return phases == named && phases && !is_one_phase(phases) &&
           drawn_a(ends, PHASES_ABC) < GROUND_SHARE * drawn_a(ends, phases & -phases);
}

static void report_fault(struct engine *e)
{
    const struct measurands *m = &e->local;
    const struct summary *s = &e->summary;
    const int since = e->selection.age;
    const unsigned named = s->named;
    struct event event = {.kind = EVENT_FAULT,
                          .phases = fault_type(selection_finish(&e->selection), named),
                          .time_s = engine_time_s(e, s->local_index - since)};
    e->summary.named = 0;
    if (!event.phases)
        return;

    /* Measure before a fast breaker opens, and so that two cycles earlier is before the fault. */
    const float back = fmaxf(0, (float)since - 1.85f * m->period), reach = 3.3f * m->period + 2;
    const float pair_back = back - (float)(s->local_index - s->newest);
    if (m->since_clipped < back + reach || measurands_turn_wrongly(m)) {
        event.code = 0;
    } else if (e->config.terminal_count == END_COUNT && pair_back >= 0 &&
               pair_back + reach < fminf((float)s->unbroken, (float)s->pairs.mask)) {
        measure(m, &s->pairs, LOCAL_I, pair_back, &event.phasors[END_LOCAL]);
        measure(m, &s->pairs, REMOTE_I, pair_back, &event.phasors[END_REMOTE]);
        event.code = END_COUNT;
        if (residual_passes_through(event.phasors, named))
            event.phases &= PHASES_ABC;
    } else if (m->voltage_sound && back + reach < m->voltage_age) {
        measure(m, &m->history, MEASURED_I, back, &event.phasors[END_LOCAL]);
        event.code = 1;
    }
    if (s->operated || e->config.every_fault) {
        report(&e->reporter, event);
    } else {
        e->summary.waiting = event;
        e->summary.waiting_a = quad_top(m->current_a)[0];
    }
}

static void follow_waiting_fault(struct engine *e)
{
    static const float FLOWING_SHARE =
        0.5f; /* of its first current; with less it has been cleared */
    struct summary *s = &e->summary;
    const bool is_same =
        !e->selection.age && quad_top(e->local.current_a)[0] > FLOWING_SHARE * s->waiting_a;
    if (is_same && s->operated)
        report(&e->reporter, s->waiting);
    if (!is_same || s->operated)
        s->waiting_a = 0;
}

void summary_local(struct engine *e, int64_t index)
{
    e->summary.local_index = index;
    if (selection_step(&e->selection, &e->local, e->config.selector))
        report_fault(e);
    if (e->summary.waiting_a)
        follow_waiting_fault(e);
    if (!e->selection.age && !trip_elements(&e->trip))
        e->summary.named = e->summary.operated = false;
}

void summary_finish(struct engine *e)
{
    if (e->selection.age)
        report_fault(e);
    e->summary.waiting_a = 0;
}
