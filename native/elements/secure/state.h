/* The state machine that raises the restraint. Every state but NORMAL raises it alike. */
#pragma once
#include "elements/secure/window.h"

/* As bits of the signal `raised`. */
#define RESTRAINT_STATES "after_gap energising external_fault through_dc"
enum restraint_state {
    STATE_NORMAL = 0,
    STATE_AFTER_GAP = 1, /* or after the start: it cannot know what it has missed */
    STATE_ENERGISING = 2,
    STATE_EXTERNAL_FAULT = 4,
    STATE_THROUGH_DC = 8,
};

struct supervisor {
    enum restraint_state state;
    float left;        /* samples until it may return to NORMAL */
    unsigned dead;     /* the phases that carry nothing at any end */
    unsigned operated; /* the channels that have operated and not yet reset; its owner sets it */
    quad quiet_for;    /* samples for which each phase has carried nothing */
    quad outflow_peak_a, increment_peak_a; /* these fade */
};

void supervisor_restart(struct supervisor *supervisor, const struct differential_config *config);
void supervisor_step(struct supervisor *supervisor, const struct differential_config *config,
                     const struct line_window *window);

/* The most that a saturated CT can add to one sample of the difference. 0 in NORMAL. */
quad saturation_peak_a(const struct supervisor *supervisor);

/* The most that it can add to the fundamental, once `charging_a` has been taken off that. 0 in
 * NORMAL. */
quad saturation_error_a(const struct supervisor *supervisor,
                        const struct differential_config *config, const struct cycle_values *cycle,
                        quad charging_a);
