/* What the single-ended functions measure, worked out once for them all. */
#pragma once
#include "protection/element.h"
#include "protection/frequency.h"
#include "protection/line_state.h"
#include "protection/loops.h"
#include "protection/potential.h"
#include "protection/through_fault.h"
#include "signal/despike.h"

static const float PHASOR_CYCLES = 1.3f;   /* until a phasor holds nothing from before a change */
static const float MEASURABLE_PU = 0.005f; /* of rated voltage; anything less has no angle */
static const float FAULT_CURRENT_PU = 2;   /* of rated current; more than any load */
static const float AGE_MAX_CYCLES = 200;

/* Columns of the history. Each current's is followed by its voltage's. */
enum {
    MEASURED_I,
    MEASURED_V,
    SECOND_CT, /* its share of MEASURED_I */
    SMOOTH_I,
    SMOOTH_V,
    FUNDAMENTAL_I,
    FUNDAMENTAL_V,
    MEASURAND_COLUMNS
};

/* What outlives a gap and a reload. */
struct line_latches {
    struct line_state line;
    struct potential potential;
    struct through_fault through_fault;
    float rotation; /* as it was last measured; 0 until then */
    struct {
        quad current_a, voltage_v;
        float period, usual[2];
        int64_t at;
        bool known;
    } calm; /* the line when it was last calm, to tell what has changed during a gap */
};

struct measurands {
    struct local_config config;
    struct despike despike;
    struct history history;
    struct oscillator oscillator;
    bool has_voltage, breaker_open, restarted;
    unsigned poles_open; /* by the breaker's own word */
    int64_t number;      /* of the newest sample, from time 0 */
    struct line_latches latches;
    struct frequency_check frequency;
    float since_clipped; /* samples */

    /* Everything from here on starts again after a gap. Ages count samples, up to some cycles. */
    float age, voltage_age;
    float learning_from; /* the age at which the period and what is usual are followed again */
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
    quad silent_for;
    /* Sets of phases. */
    unsigned silent; /* they have carried nothing for the last third of a cycle */
    unsigned carrying, energised, open;
    float since_dead; /* since there was neither current nor voltage */
};

bool measurands_init(struct measurands *measurands, const struct local_config *config);
void measurands_release(struct measurands *measurands);

/* After a gap. The latches stay. */
void measurands_restart(struct measurands *measurands);

/* Takes over the latches of the poles after a reload. */
void measurands_inherit(struct measurands *measurands, const struct measurands *old);

/* A VT failure stands even through a reset, since a zone would trip at once without it. */
void measurands_reset(struct measurands *measurands);

/* For samples that come from another source. */
void measurands_forget(struct measurands *measurands);

/* Gives the rows that are now free of wild samples. Pass each to measurands_update(). */
int measurands_clean(struct measurands *measurands, quad current_a, quad voltage_v, quad second_a,
                     struct despike_row rows[2]);
void measurands_update(struct measurands *measurands, const struct despike_row *row,
                       int64_t number);

/* Counts the samples for which something has held, up to some cycles. */
static inline void measurands_count(const struct measurands *m, float *count, bool holds)
{
    *count = holds ? *count + (*count < AGE_MAX_CYCLES * m->config.cycle) : 0;
}

static inline bool measurands_turn_wrongly(const struct measurands *m)
{
    return m->latches.rotation == -m->config.rotation;
}

static inline struct phasor positive_sequence(const struct measurands *m, struct phasor x)
{
    return phasor_sequence(x,
                           measurands_turn_wrongly(m) ? -m->config.rotation : m->config.rotation);
}

static inline struct phasor negative_sequence(const struct measurands *m, struct phasor x)
{
    return phasor_sequence(x,
                           measurands_turn_wrongly(m) ? m->config.rotation : -m->config.rotation);
}

/* A disturbance that follows is most likely its clearing, with whatever its CTs have made of it. */
bool measurands_carry_a_fault(const struct measurands *measurands);

/* If one of the two CTs saturates then, their sum may point any way. */
static inline bool measurands_see_through_fault(const struct measurands *m)
{
    return m->latches.through_fault.is_there;
}

/* The load itself flows in the residual then. */
static inline bool measurands_in_dead_time(const struct measurands *m)
{
    return m->latches.line.condition == LINE_POLE_OPEN;
}

/*
 * A source that can carry a load has far less impedance than the load. A clock's step changes
 * current and voltage by the same share, and a fault on a parallel circuit may change only the
 * voltage.
 */
static inline bool source_outweighs_load(const struct local_config *c, float change_a,
                                         float change_v, float load_a)
{
    static const float LOAD_OVER_SOURCE = 3; /* the least, as impedances */
    return change_a * c->rated_v > LOAD_OVER_SOURCE * load_a * change_v;
}

/* A smaller step from one sample to the next is never taken for a wild one. */
static inline float wild_step_a(const struct local_config *c)
{
    return 0.07f * c->rated_a;
}

static inline float wild_step_v(const struct local_config *c)
{
    return c->rated_v ? c->rated_v / 20 : INFINITY;
}

static inline void measurands_note_clipping(struct measurands *m)
{
    m->since_clipped = 0;
}

/* A phasor, or an increment, still holds a current that was clipped. */
static inline bool measurands_are_clipped(const struct measurands *m)
{
    return m->since_clipped < PHASOR_CYCLES * m->config.cycle + 2;
}

static inline bool measurands_are_ready(const struct measurands *m)
{
    return m->age > PHASOR_CYCLES * m->config.cycle + 1;
}

/* The voltage's phasor holds no sample from before it was there. */
static inline bool measurands_have_voltage(const struct measurands *m)
{
    return m->voltage_age > PHASOR_CYCLES * m->config.cycle;
}

/* That of an element which needs the voltage. */
static inline enum ied_state measurands_state(const struct measurands *m)
{
    if (!m->voltage_sound)
        return IED_NO_VOLTAGE;
    return measurands_are_ready(m) && !m->latches.potential.condition ? IED_READY : IED_FILLING;
}

/* That of one which also takes the sequences apart. */
static inline enum ied_state measurands_sequence_state(const struct measurands *m)
{
    return measurands_turn_wrongly(m) ? IED_NO_VOLTAGE : measurands_state(m);
}

/* The disturbance detector: true for the first sample or two that depart from a calm past. */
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
