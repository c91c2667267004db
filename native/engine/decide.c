/* Stage three: the elements decide, and then the scheme logic. */
#include <math.h>
#include <string.h>

#include "engine/state.h"

/* For this long after the start, an element waits for a channel that is still coming up. */
static const float CHANNEL_GRACE_CYCLES = 4;
static const unsigned UNSEEN = ~0u; /* no word has this value, so its next one is news */

static unsigned all_elements(const struct engine *e)
{
    return e->track[TRACK_LOCAL].elements | e->track[TRACK_ALL_ENDS].elements | e->fed[FEED_SCHEME];
}

static unsigned *seen_of(struct engine *e, const struct instance *element)
{
    return e->seen + (element->word - e->signals.word);
}

static void blank_values(struct instance *element)
{
    for (unsigned k = 0; k < element->value_count; k++)
        element->value[k] = NAN;
}

/* An element that does not step says nothing. */
static void blank(struct engine *e, struct instance *element)
{
    element->word[WORD_RAW] = 0;
    for (unsigned k = WORD_OWN; k < element->word_count; k++) {
        element->word[k] = 0;
        seen_of(e, element)[k] = UNSEEN;
    }
    blank_values(element);
}

static void restart(struct engine *e, unsigned elements)
{
    FOR_EACH_BIT (id, elements) {
        struct instance *element = &e->stage[id].element;
        if (element->type->restart)
            element->type->restart(element->self);
        blank(e, element);
    }
}

static void restart_measurands(struct engine *e)
{
    summary_finish(e);
    measurands_restart(&e->local);
}

static void forget(struct engine *e, unsigned elements)
{
    FOR_EACH_BIT (id, elements)
        if (e->stage[id].element.kept)
            memset(e->stage[id].element.kept, 0, e->stage[id].element.kept_size);
}

void decide_forget(struct engine *e, unsigned stream)
{
    const struct cursor *local = &e->track[TRACK_LOCAL].cursor;
    forget(e, e->track[TRACK_ALL_ENDS].elements);
    if ((local->needed | local->wanted) >> stream & 1) {
        forget(e, e->track[TRACK_LOCAL].elements);
        measurands_forget(&e->local);
    }
}

void decide_afresh(struct engine *e)
{
    trip_clear(&e->trip);
    forget(e, all_elements(e));
    measurands_reset(&e->local);
    restart_measurands(e);
    restart(e, all_elements(e));
}

/* True if that is news for the outputs. */
static bool block(struct engine *e, struct stage *stage, struct doubt doubt, double time_s)
{
    const bool was_working = !stage->block.cause;
    stage->element.word[WORD_BLOCKED] = 1;
    /* The gap that an outage leaves behind keeps that outage's cause. */
    if (was_working || doubt.cause != CAUSE_SAMPLES_LOST)
        condition_change(&stage->block, &e->reporter, doubt.cause, doubt.stream,
                         engine_or_newest_s(e, time_s), doubt.figure);
    return was_working;
}

static void block_each(struct engine *e, unsigned elements, struct doubt doubt, double time_s)
{
    bool changed = false;
    FOR_EACH_BIT (id, elements) {
        const struct instance *element = &e->stage[id].element;
        for (unsigned k = WORD_OWN; k < element->word_count; k++)
            changed |= element->word[k] != 0;
        blank(e, &e->stage[id].element);
        changed |= block(e, &e->stage[id], doubt, time_s);
    }
    if (changed)
        outputs_update(e, time_s);
}

void decide_block(struct engine *e, enum track_id track, struct doubt doubt, double time_s,
                  bool empties_windows)
{
    e->track[track].flowing = false;
    if (track == TRACK_LOCAL && empties_windows)
        restart_measurands(e);
    else if (track == TRACK_LOCAL)
        summary_finish(e);
    block_each(e, e->track[track].elements, doubt, time_s);
    if (empties_windows)
        restart(e, e->track[track].elements);
}

void decide_clipped(struct engine *e, struct doubt doubt, double time_s)
{
    if (!measurands_are_clipped(&e->local)) {
        block_each(e, e->need_whole, doubt, time_s);
        restart(e, e->need_whole);
    }
    measurands_note_clipping(&e->local);
}

/* Those of these that can work on the local end's samples as they are. */
static unsigned able(const struct engine *e, unsigned elements)
{
    return measurands_are_clipped(&e->local) ? elements & ~e->need_whole : elements;
}

void decide_block_all(struct engine *e, enum cause cause)
{
    block_each(e, all_elements(e), (struct doubt){cause, ANY, NAN}, NAN);
}

static bool awaits_channel(const struct engine *e, const struct stage *stage)
{
    const bool young = stage->block.cause == CAUSE_STARTING &&
                       e->local.age < CHANNEL_GRACE_CYCLES * e->local.config.cycle;
    FOR_EACH_BIT (id, stage->element.inputs)
        if (e->input[id].cause == CAUSE_STARTING || (young && e->input[id].heard))
            return true;
    return false;
}

/* Follows a change in an element's state. True if that is news for the outputs. */
static bool supervise(struct engine *e, struct stage *stage, enum ied_state state, double time_s)
{
    if (state == IED_READY) {
        stage->element.word[WORD_BLOCKED] = 0;
        condition_change(&stage->block, &e->reporter, CAUSE_NONE, ANY, time_s, NAN);
        return true;
    }
    blank_values(&stage->element);
    if (state == IED_NO_VOLTAGE && e->local.frequency.wrong_hz)
        return block(e, stage, (struct doubt){CAUSE_FREQUENCY, ANY, e->local.frequency.wrong_hz},
                     time_s);
    if (state == IED_NO_VOLTAGE && e->local.voltage_sound && measurands_turn_wrongly(&e->local))
        return block(e, stage, (struct doubt){CAUSE_ROTATION, ANY, NAN}, time_s);
    if (state == IED_NO_VOLTAGE)
        return block(e, stage, (struct doubt){CAUSE_NO_VOLTAGE, ANY, NAN}, time_s);
    const enum cause cause = state == IED_NO_POSITION ? CAUSE_NO_POSITION : CAUSE_NO_CHANNEL;
    if (state != IED_FILLING && !awaits_channel(e, stage))
        return block(e, stage, (struct doubt){cause, ANY, NAN}, time_s);
    return false;
}

/* True if one of the element's own binary signals has changed. */
static bool notice_changes(struct engine *e, const struct instance *element, double time_s)
{
    unsigned *seen = seen_of(e, element);
    bool changed = false;
    for (unsigned k = WORD_OWN; k < element->word_count; k++)
        if (element->word[k] != seen[k]) {
            changed |= seen[k] != UNSEEN || element->word[k];
            seen[k] = element->word[k];
            outputs_notice(e, (unsigned)(seen + k - e->seen), time_s);
        }
    return changed;
}

static struct ied_verdict step(struct engine *e, unsigned id, int64_t now_ns)
{
    struct instance *element = &e->stage[id].element;
    if (!(element->voltages & ~e->with_voltage))
        return element->step(element->self, now_ns);
    restart(e, 1u << id);
    return (struct ied_verdict){0, IED_NO_VOLTAGE};
}

/* An interpolated sample, which is not `measured`, keeps the windows whole and decides nothing. */
static void step_each(struct engine *e, unsigned elements, int64_t now_ns, double time_s,
                      bool measured)
{
    unsigned fresh[ELEMENT_MAX], operated = 0;
    bool changed = false, to_trace = false;

    FOR_EACH_BIT (id, elements) {
        struct stage *stage = &e->stage[id];
        struct instance *element = &stage->element;
        const struct ied_verdict verdict = step(e, id, now_ns);
        const bool ready = verdict.state == IED_READY;
        const unsigned phases = ready ? verdict.operate & (PHASES_ABC | PHASE_N) : 0;

        to_trace |= element->word[WORD_RAW] != phases;
        element->word[WORD_RAW] = phases;
        changed |= notice_changes(e, element, time_s);
        if (!ready || (stage->block.cause && measured))
            changed |= supervise(e, stage, verdict.state, time_s);
        /* In standby nothing operates: the old engine's latches have yet to be taken over. */
        if (phases && measured && !e->standby && ied_get(element->in_service)) {
            fresh[id] = trip_operate(&e->trip, id, phases, e->clocks.bus_ns);
            element->word[WORD_OP] = e->trip.held[id];
            operated |= (unsigned)(fresh[id] != 0) << id;
        }
    }
    if (changed || operated)
        outputs_conclude(e, operated, fresh, time_s);
    else if (to_trace)
        trace_binary(e, time_s);
}

static int64_t time_ns(const struct engine *e, int64_t index)
{
    return (int64_t)((double)engine_sample_number(e, index) * e->period_ns);
}

static void show_measurands(struct engine *e, double time_s)
{
    const struct measurands *m = &e->local;
    const bool ready = measurands_are_ready(m);
    const float rms = ready ? (float)M_SQRT1_2 : NAN;
    quad_store(e->own.current_a, m->current_a * rms);
    quad_store(e->own.voltage_v, m->voltage_v * (measurands_have_voltage(m) ? rms : NAN));
    *e->own.frequency_hz = ready ? (float)e->config.sample_rate_hz / m->period : NAN;
    condition_change(&e->frequency, &e->reporter,
                     m->frequency.wrong_hz ? CAUSE_FREQUENCY : CAUSE_NONE, 0, time_s,
                     m->frequency.wrong_hz);
    condition_change(&e->rotation, &e->reporter,
                     measurands_turn_wrongly(m) ? CAUSE_ROTATION : CAUSE_NONE, 0, time_s, NAN);
    const unsigned line = 1u << m->latches.line.condition >> LINE_LIVE;
    const bool vt_failed = potential_is_lost(&m->latches.potential);
    if (*e->own.open != m->open || *e->own.vt_failed != vt_failed || *e->own.line != line) {
        *e->own.open = m->open;
        *e->own.vt_failed = vt_failed;
        *e->own.line = line;
        trace_binary(e, time_s);
    }
}

static void step_measurands(struct engine *e, int64_t index, double time_s, bool measured)
{
    const struct terminal *local = &e->terminal[END_LOCAL];
    struct despike_row rows[2];
    e->local.poles_open = 0;
    for (int p = 0; p < PHASES && e->config.input_count; p++)
        e->local.poles_open |=
            (unsigned)(ied_get(e->own.breaker_valid[p]) && !ied_get(e->own.breaker_closed[p])) << p;
    e->local.breaker_open = e->local.poles_open == PHASES_ABC;
    const int count =
        measurands_clean(&e->local, quad_load(local->current_a), quad_load(local->voltage_v),
                         local->second_a ? quad_load(local->second_a) : quad_of(0), rows);
    for (int k = 0; k < count; k++) {
        const int64_t own_index = index - e->local.despike.holding - (count - 1 - k);
        measurands_update(&e->local, &rows[k], engine_sample_number(e, own_index));
        show_measurands(e, time_s);
        step_each(e, able(e, e->fed[FEED_MEASURANDS]), time_ns(e, own_index), time_s, measured);
        summary_local(e, own_index);
    }
}

void decide_sample(struct engine *e, enum track_id track, int64_t index, bool measured)
{
    const double time_s = engine_time_s(e, index);
    e->track[track].flowing = true;
    if (track == TRACK_ALL_ENDS) {
        step_each(e, e->fed[FEED_ALL_ENDS], time_ns(e, index), time_s, measured);
        summary_pair(e, index);
        return;
    }
    step_measurands(e, index, time_s, measured);
    if (e->fed[FEED_LOCAL])
        step_each(e, able(e, e->fed[FEED_LOCAL]), time_ns(e, index), time_s, measured);
}

/* It must work with no samples at all, so its time is the bus's. */
void decide_scheme(struct engine *e)
{
    unsigned elements = e->config.mod & MOD_OFF ? 0 : able(e, e->fed[FEED_SCHEME]);
    for (int t = 0; elements && t < TRACK_COUNT; t++)
        elements &= e->track[t].flowing ? ~0u : ~e->track[t].elements;
    if (elements)
        step_each(e, elements, e->clocks.bus_ns, engine_newest_time_s(e), true);
}
