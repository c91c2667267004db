/* The secure mode of the differential. docs/differential.md explains the design. */
#pragma once
#include "protection/element.h"
#include "signal/bergeron.h"
#include "signal/metric.h"

struct differential_config {
    struct metric_config metric;
    float pickup_a;
    bool zero_sequence;
    bool secure;
    /* For the secure mode alone: */
    float residual_pickup_a; /* against the sum of the three phases */
    float rated_a;           /* the local CT's, RMS */
    float charging_a;        /* peak, at rated voltage; 0 where it is not known */
    bool has_line;           /* and voltages at both ends */
    float rated_v;           /* peak, to ground */
    float series_ohm;        /* of the whole line, in a loop to ground */
    struct line_modes modes;
};

/* Why it held back where the published rule would have tripped. */
#define RESTRAINTS "wild_sample ct_saturation external energisation noise charging"
enum restraint {
    RESTRAINT_NONE = 0,
    RESTRAINT_WILD_SAMPLE = 1,
    RESTRAINT_CT_SATURATION = 2,
    RESTRAINT_EXTERNAL = 4,
    RESTRAINT_ENERGISATION = 8,
    RESTRAINT_NOISE = 16,
    RESTRAINT_CHARGING = 32,
};

/* Why it works from the currents alone, although it has line data. */
#define VOLTAGE_USES "missing implausible"
enum voltage_use { VOLTAGE_USED = 0, VOLTAGE_MISSING = 1, VOLTAGE_IMPLAUSIBLE = 2 };

/* Each has its residual in the fourth channel. Voltages are NaN where they are missing. */
struct line_sample {
    quad current_a[END_COUNT], voltage_v[END_COUNT];
    int64_t now_ns;
};

struct finding {
    quad coefficient, operate_a, restraint_a;
    bool ready;
    unsigned phases; /* those that operate on this sample */
    enum voltage_use voltage_use;
    enum restraint restraint; /* set on one sample only */
    unsigned restrained_phases;
};

/* What outlives a reload and, but for `operated`, a gap. */
struct secure_latches {
    quad calm_a;                     /* the through current before any fault */
    quad external_for, external_age; /* samples left to count as external, and since that began */
    unsigned operated;
    bool seen;
    int64_t seen_ns;
};

struct secure;

struct secure *secure_create(const struct differential_config *config,
                             struct secure_latches *latches);
void secure_destroy(struct secure *secure);
void secure_restart(struct secure *secure);

/* Takes what the published rule finds on this sample, and replaces it with its own finding. */
void secure_step(struct secure *secure, const struct line_sample *sample, struct finding *finding);
