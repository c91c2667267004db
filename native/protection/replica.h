/* The voltage that a current drops along the line, in the time domain, on all six loops. */
#pragma once
#include "protection/measurands.h"

struct loop_values {
    quad ground, pair;
};

/* All are taken midway between two samples, where the derivative is true. */
struct loop_signals {
    struct loop_values voltage_v, drop_v;
    quad current_a;
};

/* The earlier current and voltage are `span` samples before the others. */
static inline struct loop_signals loop_signals(const struct local_config *c, float span, quad i,
                                               quad earlier_i, quad v, quad earlier_v)
{
    const quad mean = (i + earlier_i) / 2, voltage = (v + earlier_v) / 2;
    const quad slope = (i - earlier_i) * (c->cycle / (2 * (float)M_PI * span));
    const quad own = c->z1.r_ohm * mean + c->z1.x_ohm * slope;
    const float shared =
        ((c->z0.r_ohm - c->z1.r_ohm) * mean[3] + (c->z0.x_ohm - c->z1.x_ohm) * slope[3]) / 3;
    return (struct loop_signals){{voltage, pairs_of(voltage)}, {own + shared, pairs_of(own)}, mean};
}

/* Of a column of currents and the voltages after it, as they stood this many samples ago. */
static inline struct loop_signals loop_increments(const struct measurands *m, unsigned column,
                                                  unsigned back, unsigned span)
{
    return loop_signals(&m->config, (float)span, measurands_increment(m, column, back),
                        measurands_increment(m, column, back + span),
                        measurands_increment(m, column + 1, back),
                        measurands_increment(m, column + 1, back + span));
}

/* Increments mean something for one period after an onset from a healthy, calm line. */
static inline bool increments_are_valid(const struct measurands *m)
{
    return m->since_onset < m->period - 3 && m->voltage_sound && !m->breaker_open;
}

/* A step of current, as from a test set with no DC offset, has got through an anti-alias filter. */
static inline bool front_has_passed(const struct measurands *m)
{
    static const float FRONT_CYCLES = 0.03f, FRONT_SAMPLES = 2;
    return m->since_onset >= larger(FRONT_CYCLES * m->config.cycle, FRONT_SAMPLES);
}
