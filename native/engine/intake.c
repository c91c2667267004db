/* Stage one: frames and record samples become filed samples and supervised inputs. */
#include <math.h>

#include "engine/source.h"
#include "engine/state.h"
#include "engine/time.h"

/* A publisher that starts with the relay gets this long before it is called absent. */
#define START_GRACE_NS SECOND

static void filed(struct engine *e, unsigned k, const struct slot *slot, bool anew)
{
    struct subscription *s = &e->stream[k];
    for (unsigned t = 0; t < engine_track_count(e); t++) {
        struct cursor *cursor = &e->track[t].cursor;
        if (!(cursor->needed >> k & 1)) {
            if (anew && cursor->wanted >> k & 1)
                alignment_break(&e->track[t].alignment[k]);
            continue;
        }
        if (anew)
            cursor_restart(cursor);
        cursor_offer(cursor, slot->index);
    }
    meter_add(&e->meter[k], &slot->reading);

    /* A sample with bad currents is reported once, and not again for its voltages. */
    bool voltage_news = !s->cause && !condition_is(&e->voltage_state[k], s->voltage_cause, 0);
    if (condition_is(&e->stream_state[k], s->cause, s->on_simulated) && !voltage_news)
        return;
    double time_s = e->stream[LOCAL_STREAM].counts.samples ? engine_time_s(e, slot->index) : NAN;
    condition_change(&e->stream_state[k], &e->reporter, s->cause, s->on_simulated, time_s,
                     s->figure);
    if (voltage_news)
        condition_change(&e->voltage_state[k], &e->reporter, s->voltage_cause, 0, time_s,
                         s->voltage_figure);
}

/* Of the streams but k. It is k itself where there is no other. */
static const struct subscription *last_heard(const struct engine *e, unsigned k)
{
    const struct subscription *found = &e->stream[k];
    for (unsigned other = 0; other < e->config.stream_count; other++)
        if (other != k &&
            (found == &e->stream[k] || e->stream[other].stream.newest_ns > found->stream.newest_ns))
            found = &e->stream[other];
    return found;
}

bool intake_sv(struct engine *e, const struct envelope *envelope, const struct sv_message *message,
               const struct clocks *clocks)
{
    unsigned counted = 0;
    for (const struct sv_asdu *asdu = message->asdu; asdu < message->asdu + message->count;
         asdu++) {
        bool placed = false;
        for (unsigned k = 0; k < e->config.stream_count; k++) {
            struct subscription *s = &e->stream[k];
            if (!source_matches(&s->config->source, envelope, asdu->sv_id))
                continue;
            e->clocks = *clocks;
            s->counts.frames += !(counted >> k & 1);
            counted |= 1u << k;

            struct slot slot;
            const bool was_simulated = s->on_simulated;
            enum placement placement = subscription_take(
                s, last_heard(e, k), &e->config, asdu, envelope->simulated, clocks->bus_ns, &slot);
            /* Real and simulated samples are of different lines, so no timer runs across them. */
            if (s->on_simulated != was_simulated)
                decide_forget(e, k);
            if (placement == PLACED || placement == PLACED_ANEW) {
                filed(e, k, &slot, placement == PLACED_ANEW);
                placed = true;
            }
        }
        if (placed) {
            tracks_advance(e, clocks->bus_ns);
            decide_scheme(e);
        }
    }
    return counted && measurands_see_disturbance(&e->local);
}

static void report_input(struct engine *e, unsigned id)
{
    const struct input *in = &e->input[id];
    const unsigned poles = in->value ? in->poles : 0;
    if (condition_is(&e->input_state[id], in->cause, in->value) && *e->own.input_poles[id] == poles)
        return;
    *e->own.input_poles[id] = poles;
    *e->own.input[id] = in->value;
    *e->own.input_valid[id] = !in->cause;
    trace_binary(e, NAN);
    condition_change(&e->input_state[id], &e->reporter, in->cause, in->value, NAN, in->figure);
}

void intake_follow_mode(struct engine *e)
{
    for (unsigned id = 0; id < e->config.input_count; id++) {
        input_follow_mode(&e->input[id], &e->config);
        report_input(e, id);
    }
}

void intake_learn_again(struct engine *e)
{
    for (unsigned id = 0; id < e->config.input_count; id++)
        e->input[id].knows_data_set = false;
}

void intake_goose(struct engine *e, const struct envelope *envelope,
                  const struct goose_message *message, const struct clocks *clocks)
{
    for (unsigned id = 0; id < e->config.input_count; id++) {
        if (!source_matches(&e->config.input[id].source, envelope, message->gocb_ref))
            continue;
        e->clocks = *clocks;
        input_take(&e->input[id], &e->config, message, envelope->simulated || message->simulation,
                   clocks->bus_ns);
        report_input(e, id);
        decide_scheme(e);
    }
}

/* Far beyond any power system, and small enough for sums of squares in a float. */
static bool copy_sane(float to[PHASES], const float from[PHASES])
{
    bool sane = fabsf(from[0]) + fabsf(from[1]) + fabsf(from[2]) < 1e12f;
    for (int p = 0; p < PHASES; p++)
        to[p] = sane ? from[p] : 0;
    return sane;
}

size_t engine_sample_width(const struct engine *e)
{
    return e->config.stream_count * 2 * PHASES + e->config.input_count + (e->own.bus_v != NULL);
}

void engine_sample(struct engine *e, int64_t index, const float *values,
                   const struct clocks *clocks)
{
    const float *inputs = values + e->config.stream_count * 2 * PHASES;
    e->clocks = *clocks;
    for (unsigned id = 0; id < e->config.input_count; id++) {
        if (isnan(inputs[id]))
            continue;
        e->input[id] =
            (struct input){e->input[id].config, inputs[id] != 0, (unsigned)inputs[id] >> 1,
                           .heard = true, .expires_ns = clocks->bus_ns + e->timeout_ns};
        report_input(e, id);
    }
    for (unsigned k = 0; k < e->config.stream_count; k++, values += 2 * PHASES) {
        struct subscription *s = &e->stream[k];
        struct slot slot = {.index = index, .arrival_ns = clocks->bus_ns};
        if (!copy_sane(slot.reading.current_a, values))
            continue;
        slot.reading.has_voltage =
            s->voltage_size && copy_sane(slot.reading.voltage_v, values + PHASES);
        s->voltage_cause = s->voltage_size && !slot.reading.has_voltage ? CAUSE_LOST : CAUSE_NONE;
        slot.reading.bus_v = e->own.bus_v ? inputs[e->config.input_count] : NAN;
        s->counts.samples++;
        stream_store(&s->stream, &slot);
        filed(e, k, &slot, false);
    }
    tracks_advance(e, clocks->bus_ns);
    decide_scheme(e);
}

void intake_supervise(struct engine *e)
{
    const int64_t now_ns = e->clocks.bus_ns;
    const bool starting = now_ns - e->started_ns < START_GRACE_NS;
    unsigned paused = 0;

    for (unsigned k = 0; k < e->config.stream_count; k++) {
        const struct subscription *s = &e->stream[k];
        if (now_ns - most(s->stream.heard_ns, e->host_drop_ns) <= e->timeout_ns)
            continue;
        paused += now_ns - s->stream.heard_ns > STREAM_FORGET_NS;
        enum cause cause = subscription_silence(s, now_ns);
        if ((cause == CAUSE_ABSENT && starting) || e->stream_state[k].cause == cause)
            continue;
        condition_change(&e->stream_state[k], &e->reporter, cause, s->on_simulated, NAN, s->figure);
        meter_restart(&e->meter[k]);
    }
    if (paused == e->config.stream_count)
        tracks_tell_alignment(e, alignment_pause);

    for (unsigned id = 0; id < e->config.input_count; id++)
        if (now_ns - e->host_drop_ns > e->timeout_ns) {
            input_supervise(&e->input[id], now_ns);
            report_input(e, id);
        }
}
