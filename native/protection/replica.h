/* The voltage that a current drops along the line, in the time domain, on all six loops. */
#pragma once
#include "protection/measurands.h"

struct loop_values {
    quad ground, pair;
};

/* Both are taken midway between two smoothed samples, where the derivative is true. */
struct loop_signals {
    struct loop_values voltage_v, drop_v;
    quad current_a;
};

static inline struct loop_signals loop_signals(const struct local_config *c, quad i, quad last_i,
                                               quad v, quad last_v)
{
    const quad mean = (i + last_i) / 2, slope = (i - last_i) * (c->cycle / (2 * (float)M_PI));
    const quad own = c->z1.r_ohm * mean + c->z1.x_ohm * slope, voltage = (v + last_v) / 2;
    const float shared =
        ((c->z0.r_ohm - c->z1.r_ohm) * mean[3] + (c->z0.x_ohm - c->z1.x_ohm) * slope[3]) / 3;
    return (struct loop_signals){{voltage, pairs_of(voltage)}, {own + shared, pairs_of(own)}, mean};
}

static inline struct loop_signals loop_increments(const struct measurands *m, unsigned back)
{
    return loop_signals(&m->config, measurands_increment(m, SMOOTH_I, back),
                        measurands_increment(m, SMOOTH_I, back + 1),
                        measurands_increment(m, SMOOTH_V, back),
                        measurands_increment(m, SMOOTH_V, back + 1));
}

/* Increments mean something for one period after an onset from a healthy, calm line. */
static inline bool increments_are_valid(const struct measurands *m)
{
    return m->since_onset < m->period - 3 && m->voltage_sound && !m->breaker_open;
}
