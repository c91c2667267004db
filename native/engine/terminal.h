/* One end of the line: its channels, from whichever streams carry them, as signals. */
#pragma once
#include "engine/stream.h"
#include "protection/signals.h"
#include "signal/quad.h"

/* Each points at four values of the table: A, B, C and their sum. */
struct terminal {
    float *current_a; /* of both CTs together, where there are two */
    float *second_a, *voltage_v;
    int second_ct, vt;
    _Alignas(16) float no_voltage[CHANNELS]; /* for `voltage_v`, where none is measured */
};

void terminal_init(struct terminal *terminal, unsigned number, const struct terminal_config *config,
                   struct signals *signals);

/* `readings` are by stream, and that of a voltage stream may be NULL. True if it has voltages. */
static inline bool terminal_write(const struct terminal *t, unsigned number,
                                  const struct reading *const readings[STREAM_MAX])
{
    quad current_a = quad_with_residual(readings[number]->current_a);
    if (t->second_ct != ANY) {
        const quad second_a = quad_with_residual(readings[t->second_ct]->current_a);
        quad_store(t->second_a, second_a);
        current_a += second_a;
    }
    quad_store(t->current_a, current_a);

    const struct reading *vt = t->vt == ANY ? NULL : readings[t->vt];
    const bool has_voltage = vt && vt->has_voltage;
    quad_store(t->voltage_v, has_voltage ? quad_with_residual(vt->voltage_v) : quad_of(NAN));
    return has_voltage;
}
