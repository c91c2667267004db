/* If the recorder falls behind, rows are dropped and show in its record as missing samples. */
#include <math.h>

#include "engine/state.h"

void trace_reading(struct engine *e, enum end end, int64_t index, const struct reading *reading)
{
    const struct stage *differential = &e->stage[ELEMENT_87L];
    struct trace_row *row = queue_reserve(e->trace, e->config.trace_capacity / 16);
    if (!row)
        return;
    row->index = index - e->end[END_LOCAL].stream.origin;
    row->utc_ns = e->clocks.utc_ns - (e->clocks.now_ns - e->clocks.bus_ns);
    row->kind = end == END_LOCAL ? TRACE_LOCAL : TRACE_REMOTE;
    for (int p = 0; p < PHASES; p++) {
        row->values[p] = reading->current_a[p];
        row->values[PHASES + p] = reading->has_voltage ? reading->voltage_v[p] : NAN;
    }
    for (int c = 0; end == END_REMOTE && c < CHANNELS; c++) {
        row->values[2 * PHASES + c] =
            differential->block.cause ? NAN : differential->verdict.coefficient[c];
        row->values[2 * PHASES + CHANNELS + c] =
            differential->block.cause ? NAN : differential->verdict.difference_a[c];
    }
    queue_commit(e->trace);
}

void trace_state(struct engine *e, double time_s)
{
    const struct stream *local = &e->end[END_LOCAL].stream;
    struct trace_row *row = queue_reserve(e->trace, 0);
    if (!row)
        return;
    /* A change that no sample caused first shows on the next one. */
    *row =
        (struct trace_row){.kind = TRACE_STATE,
                           .index = isnan(time_s) ? local->newest + local->running - local->origin
                                                  : llrint(time_s * e->config.sample_rate_hz)};
    for (int k = 0; k < OUTPUT_COUNT; k++)
        row->state.output[k] = (uint8_t)e->outputs.bits[k];
    for (int id = 0; id < ELEMENT_COUNT; id++)
        row->state.blocked[id] = e->stage[id].block.cause != CAUSE_NONE;
    for (int id = 0; id < INPUT_COUNT; id++)
        row->state.input[id] = e->input[id].value;
    queue_commit(e->trace);
}
