/* What the differential is told. Currents are primary and RMS, unless their names say peak. */
#pragma once
#include "protection/element.h"
#include "signal/metric.h"
#include "signal/quad.h"

enum { CT_MAX = 8 }; /* two at each of four ends */

struct differential_config {
    struct metric_config metric;
    float cycle; /* samples */
    float pickup_a, residual_pickup_a;
    bool zero_sequence;
    float slope1, slope2, break_a;
    float rated_a;           /* the local CT's */
    unsigned cts, local_cts; /* the local end's come first */
    float charging_a;        /* from the settings, at rated voltage; or 0 */
    float charging_max_a;    /* the most that it may learn; 0 where it learns nothing */
    float rated_v;           /* RMS, to ground; 0 without [line] */
    bool has_voltages;       /* every end is set up to measure them */
};

/* Currents are into the line, so their sum is the difference. */
struct line_sample {
    quad current_a[CT_MAX];
    quad voltage_v; /* the mean of the ends; NaN where one is missing */
    int64_t now_ns;
};

/* The two sides of one stage's inequality, for A, B, C and the residual. */
struct balance {
    quad operate_a, restraint_a;
};

/* The steady characteristic: the restraint of a phase, or with its own pickup of the residual. */
static inline quad characteristic(const struct differential_config *c, quad through_a)
{
    const quad pickup_a = {c->pickup_a, c->pickup_a, c->pickup_a, c->residual_pickup_a};
    const quad beyond_a = quad_max(through_a - c->break_a, quad_of(0));
    return quad_max(pickup_a, c->slope1 * through_a + (c->slope2 - c->slope1) * beyond_a);
}
