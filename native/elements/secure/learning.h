/*
 * Measures the charging current when the line or one of its poles comes alive, and checks [line]
 * against it. The measurement never rises later, so no fault can creep in as charging current.
 */
#pragma once
#include "elements/secure/state.h"

struct learning {
    enum {
        LINE_STARTING, /* it was live from the first sample */
        LINE_DEAD,
        LINE_SETTLING, /* it has been energised */
        LINE_LIVE,
    } line;
    enum { DATA_UNCHECKED, DATA_FIT, DATA_MISFIT } data; /* of [line] */
    float cycles;                                        /* STARTING or SETTLING */
    float learned_a;
    float through_a; /* the largest phase's, when it learned */
    float gone_for;  /* cycles for which the line has drawn next to nothing of that */
    unsigned dead;   /* the phases that were, on the last sample */
    /* While SETTLING: */
    float ringing_a;                 /* the most that all phases drew in its last cycle */
    quad charge_a, earlier_charge_a; /* of the offset, in ampere radians; and a cycle before */
};

void learning_restart(struct learning *learning);
void learning_step(struct learning *learning, const struct differential_config *config,
                   const struct cycle_values *cycle, const struct supervisor *supervisor,
                   bool has_voltages);

/* The line's charging current is yet to be seen. */
static inline bool learning_is_due(const struct learning *l, const struct differential_config *c)
{
    return c->charging_max_a && l->line != LINE_LIVE && l->data != DATA_FIT;
}

/*
 * Charging current leads the voltage by 90 degrees, and shunt reactors may cancel any share of it.
 * This is how far the difference lies from all such currents, up to `most_a` at rated voltage.
 */
quad beyond_capacitive(const struct differential_config *config, const struct cycle_values *cycle,
                       float most_a);

/* A wrong VT only turns the charging current, so a larger difference is no doing of its. */
float beyond_any_vt_error_a(const struct learning *learning,
                            const struct differential_config *config);
