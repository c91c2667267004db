/*
 * What both stages measure. Each quad holds A, B, C and the residual. Values of one instant are
 * divided by the root of 2, so that the peak of a sine compares with its RMS value.
 */
#pragma once
#include "elements/secure/config.h"
#include "signal/phasor.h"

/* The voltage, then each CT. */
enum { COLUMN_VOLTAGE, COLUMN_CT, COLUMN_MAX = COLUMN_CT + CT_MAX };

/* Of the newest sample. An increment is the change since half a cycle ago, in which load cancels.
 */
struct instant_values {
    quad difference_a, increment_a;
    quad local_increment_a;
    quad outflow_a;           /* what enters at one CT and leaves at another */
    quad outflow_increment_a; /* the same of the increments */
    quad outflow_slope_a;     /* and of the slopes, for each radian */
    quad expected_v;          /* the voltage, had nothing happened for half a cycle */
};

/* Of the last cycle. */
struct cycle_values {
    struct phasor difference, voltage;
    quad ct_a[CT_MAX], ct_rms_a[CT_MAX], ct_harmonics_a[CT_MAX];
    quad difference_a, through_a, largest_a, voltage_v;
    quad offset_a;     /* the mean of the difference */
    quad harmonics_a;  /* the RMS of all else in it but the fundamental */
    quad distortion_a; /* both together */
    quad outflow_dc_a; /* of the CTs' means */
};

struct sliding_mean {
    quad value, fresh; /* as in a sliding phasor */
};

struct line_window {
    int age, voltage_age; /* samples without a gap, up to some cycles */
    struct instant_values now;
    struct cycle_values cycle;
    struct history history;
    struct oscillator oscillator;
    struct sliding_phasor phasor[COLUMN_MAX];
    quad dc_a[CT_MAX]; /* each CT's mean, rid of the ripple that it has off the rated frequency */
    struct sliding_mean mean[CT_MAX], square[CT_MAX], difference_square;
};

bool line_window_init(struct line_window *window, const struct differential_config *config);
void line_window_release(struct line_window *window);
void line_window_restart(struct line_window *window);

/* `row` has a column for the voltage and each CT, without their residuals. */
void line_window_push(struct line_window *window, const struct differential_config *config,
                      const quad *row, bool has_voltage);

static inline float least_of(quad x, unsigned phases)
{
    return -quad_top(-quad_pick(quad_from_bits(phases), x, quad_of(INFINITY)))[0];
}

static inline bool line_window_is_full(const struct line_window *w)
{
    return w->age >= w->oscillator.cycle;
}
