/* If the recorder falls behind, rows are dropped and show in its record as missing samples. */
#include <math.h>
#include <string.h>

#include "engine/state.h"

bool trace_init(struct engine *e, const struct routing *routing)
{
    struct trace *t = &e->trace;
    for (unsigned k = 0; k < routing->traced_count; k++) {
        const struct signal *signal = &e->signals.signal[routing->traced[k]];
        const enum trace_kind kind = signal->feed == FEED_ALL_ENDS ? TRACE_ALL_ENDS : TRACE_LOCAL;
        t->place[kind][t->count[kind]++] = (uint16_t)signal->place;
    }
    const int64_t floats = most(most(t->count[TRACE_LOCAL], t->count[TRACE_ALL_ENDS]),
                                (e->signals.word_count + 1) / 2);
    t->row_size = sizeof(struct trace_row) + (size_t)(floats + 1) / 2 * sizeof(int64_t);
    t->capacity = routing->trace_capacity;
    t->with_bridged = routing->trace_bridged;
    return !t->capacity || (t->queue = queue_create(t->capacity, t->row_size));
}

void trace_sample(struct engine *e, enum trace_kind kind, int64_t index)
{
    const struct trace *t = &e->trace;
    struct trace_row *row = queue_reserve(t->queue, t->capacity / 16);
    if (!row)
        return;
    row->index = engine_sample_number(e, index);
    row->utc_ns = e->clocks.utc_ns - (e->clocks.now_ns - e->clocks.bus_ns);
    row->kind = (int32_t)kind;
    for (unsigned k = 0; k < t->count[kind]; k++)
        row->values[k] = e->signals.value[t->place[kind][k]];
    queue_commit(t->queue);
}

void trace_binary(struct engine *e, double time_s)
{
    const struct stream *local = &e->stream[LOCAL_STREAM].stream;
    struct trace_row *row = e->trace.queue ? queue_reserve(e->trace.queue, 0) : NULL;
    if (!row)
        return;
    /* A change that no sample caused first shows on the next one. */
    row->index = isnan(time_s)
                     ? llrint(engine_newest_time_s(e) * e->config.sample_rate_hz) + local->running
                     : llrint(time_s * e->config.sample_rate_hz);
    row->kind = TRACE_BINARY;
    for (unsigned k = 0; k < e->signals.word_count; k++)
        memcpy((char *)row->values + 2 * k, &(uint16_t){(uint16_t)e->signals.word[k]}, 2);
    queue_commit(e->trace.queue);
}

size_t engine_trace_row_size(const struct engine *e)
{
    return e->trace.row_size;
}

size_t engine_trace(struct engine *e, void *rows, size_t limit)
{
    return e->trace.queue ? queue_drain(e->trace.queue, rows, limit) : 0;
}
