/* What the single-ended functions measure, worked out once for them all. */
#pragma once
#include "protection/element.h"
#include "protection/local/loops.h"
#include "signal/despike.h"

/* Columns of the history. Each current's is followed by its voltage's. */
enum {
    MEASURED_I,
    MEASURED_V,
    SMOOTH_I,
    SMOOTH_V,
    FUNDAMENTAL_I,
    FUNDAMENTAL_V,
    MEASURAND_COLUMNS
};

struct measurands {
    struct local_config config;
    struct despike despike;
    struct history history;
    struct oscillator oscillator;
    bool has_voltage, breaker_open, restarted;

    /* Everything from here on starts again after a gap. Ages count samples, up to some cycles. */
    float age, voltage_age;
    struct sliding_phasor sliding[2];
    struct phasor current, voltage; /* peak, free of the offset; ready after `age` of 1.25 cycles */
    quad current_a, voltage_v;      /* their sizes */

    float period; /* samples; tracked while nothing is happening */
    struct {
        float along, across, newer;
        int count, blocks;
    } tracking;

    /* A disturbance is a departure from the last period. It has an onset if calm came before. */
    float since_onset, since_abrupt, since_current_moved, calm_for;
    float usual[2], moved_for;

    bool voltage_sound; /* measured, and no VT has failed */
    bool voltage_failed;
    float sagging_for, restored_for, since_dead;
    quad silent_for;
    unsigned silent; /* phases that have carried nothing for the last third of a cycle */
    unsigned open, seen_open, expected_open; /* poles */
    float expected_for, closed_for;
};

bool measurands_init(struct measurands *measurands, const struct local_config *config);
void measurands_release(struct measurands *measurands);
void measurands_restart(struct measurands *measurands);

/* Gives the rows that are now free of wild samples. Pass each to measurands_update(). */
int measurands_clean(struct measurands *measurands, const struct reading *reading,
                     struct despike_row rows[2]);
void measurands_update(struct measurands *measurands, const struct despike_row *row);

/* A pole that was tripped alone counts as open, even if there is too little load to show it. */
void measurands_expect_open(struct measurands *measurands, unsigned poles);

static inline bool measurands_are_ready(const struct measurands *m)
{
    return m->age > 1.3f * m->config.cycle + 1;
}

/* The first sample or two that depart from a calm past. It may be a fault, or nothing. */
static inline bool measurands_see_disturbance(const struct measurands *m)
{
    return (m->despike.holding || m->moved_for > 0) && m->calm_for > m->config.cycle;
}

/* How a column has changed since a period earlier, as it stood this many samples ago. */
static inline quad measurands_increment(const struct measurands *m, unsigned column, unsigned back)
{
    return history_row(&m->history, back)[column] -
           past_value(history_past(&m->history, m->period + (float)back), column);
}

/* A fundamental as it stood this long ago. */
static inline struct phasor measurands_phasor(const struct measurands *m, unsigned column,
                                              float back)
{
    return (struct phasor){past_value(history_past(&m->history, back), column),
                           past_value(history_past(&m->history, back + m->period / 4), column)};
}
