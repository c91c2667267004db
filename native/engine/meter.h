/* True RMS of three currents and three voltages, over whole cycles. */
#pragma once
#include <math.h>

#include "engine/stream.h"

struct meter {
    int length, count, with_voltage; /* samples */
    struct reading squares;
    float current_a[PHASES], voltage_v[PHASES]; /* NaN until measured */
};

static inline void meter_restart(struct meter *m)
{
    *m = (struct meter){
        .length = m->length, .current_a = {NAN, NAN, NAN}, .voltage_v = {NAN, NAN, NAN}};
}

static inline void meter_add(struct meter *m, const struct reading *reading)
{
    for (int p = 0; p < PHASES; p++) {
        m->squares.current_a[p] += reading->current_a[p] * reading->current_a[p];
        m->squares.voltage_v[p] += reading->voltage_v[p] * reading->voltage_v[p];
    }
    m->with_voltage += reading->has_voltage;
    if (++m->count < m->length)
        return;
    for (int p = 0; p < PHASES; p++) {
        m->current_a[p] = sqrtf(m->squares.current_a[p] / (float)m->count);
        m->voltage_v[p] =
            m->with_voltage == m->count ? sqrtf(m->squares.voltage_v[p] / (float)m->count) : NAN;
    }
    m->squares = (struct reading){0};
    m->count = m->with_voltage = 0;
}
