/* How much of the difference is the line's own: from the settings, the voltages, or as learned. */
#pragma once
#include "elements/secure/learning.h"

/* Why it works from the currents alone, although it has line data. As bits of `fallback`. */
#define VOLTAGE_USES "missing implausible misfit"
enum voltage_use {
    VOLTAGE_USED = 0,
    VOLTAGE_MISSING = 1,
    VOLTAGE_IMPLAUSIBLE = 2,
    VOLTAGE_MISFIT = 4,
};

struct charging {
    struct learning *learning; /* which outlives a gap and a reload */
    quad_mask has_voltage;     /* the channels in which it is near enough to rated to be believed */
    float implausible_for;     /* samples */
    enum voltage_use voltage_use;
};

void charging_restart(struct charging *charging);
void charging_step(struct charging *charging, const struct differential_config *config,
                   const struct line_window *window, const struct supervisor *supervisor);

/* The most that the healthy line draws: by the settings alone, and with what it has learned. */
float charging_as_set_a(const struct differential_config *config);
float charging_known_a(const struct charging *charging, const struct differential_config *config);

/* The last, or what any line might draw while this one is not yet known. */
float charging_limit_a(const struct charging *charging, const struct differential_config *config);

/* The steady stage's operate current: the difference, less what charging current can explain. */
quad charging_subtracted(const struct charging *charging, const struct differential_config *config,
                         const struct cycle_values *cycle, const struct supervisor *supervisor);

/* The channels in which it is taken out by its angle, and not by its size alone. */
static inline quad_mask charging_by_voltage(const struct charging *h)
{
    return h->has_voltage & -(h->learning->data == DATA_FIT);
}
