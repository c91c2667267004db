/*
 * Loss of potential: a voltage that is low with no fault and no open breaker to explain it.
 *
 *     SOUND ---- it is missing as current begins, fades, or is uneven -> LOST
 *     SOUND ---- it falls while no current changes --------------------> SUSPECT
 *     SUSPECT ---- it stays low, and current flows --------------------> LOST
 *     SUSPECT ---- a current follows ----------------------------------> SOUND
 *     Either ---- all are healthy, or it was idle and is now dead -----> SOUND
 */
#pragma once
#include "signal/quad.h"

struct measurands;

/* It outlives a gap, a reload and a reset, since a zone would trip at once without it. */
struct potential {
    enum { POTENTIAL_SOUND, POTENTIAL_SUSPECT, POTENTIAL_LOST } condition;
    bool under_load; /* it was lost while current flowed, so a dead line does not explain it */
    float sagging_for, suspect_for, uneven_for, restored_for, flowing_for, idle_for; /* samples */
    /* The currents when the voltages were last normal, and what they have done since. */
    struct {
        bool is_load, has_flowed;
        quad current_a;
        float change_a;
    } normal;
};

/* `sagging` are the phases whose voltage has fallen, while no current has changed. */
void potential_step(struct potential *potential, const struct measurands *m, unsigned sagging);

/* A fall across a gap `is_past`: no current can still follow it. */
void potential_note_fall(struct potential *potential, const struct measurands *m, unsigned phases,
                         bool is_past);

/* After a gap. */
void potential_restart(struct potential *potential);

static inline bool potential_is_lost(const struct potential *potential)
{
    return potential->condition == POTENTIAL_LOST;
}
