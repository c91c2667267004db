/* A look at the streams' newest samples, for a front panel. */
#include "engine/state.h"

static bool is_sound(const struct engine *e, unsigned k)
{
    const struct stream *s = &e->stream[k].stream;
    return s->running && e->clocks.now_ns - s->newest_ns < e->timeout_ns;
}

void engine_scope(const struct engine *e, struct scope *scope)
{
    int64_t newest = NEVER;
    for (unsigned k = 0; k < e->config.stream_count; k++)
        newest = is_sound(e, k) ? least(newest, e->stream[k].stream.newest) : newest;
    scope->stride = (unsigned)ceilf(2 * e->local.config.cycle / SCOPE_POINTS);
    for (unsigned k = 0; k < e->config.stream_count; k++)
        for (int n = 0; n < SCOPE_POINTS; n++) {
            const int64_t index = newest - (SCOPE_POINTS - 1 - n) * (int64_t)scope->stride;
            const struct slot *slot =
                is_sound(e, k) ? stream_at(&e->stream[k].stream, index) : NULL;
            for (int p = 0; p < PHASES; p++) {
                scope->samples[k][n][0][p] =
                    slot && !slot->cause ? slot->reading.current_a[p] : NAN;
                scope->samples[k][n][1][p] =
                    slot && slot->reading.has_voltage ? slot->reading.voltage_v[p] : NAN;
            }
        }
}
