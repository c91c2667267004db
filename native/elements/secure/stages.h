/*
 * What the secure mode's stages share. Currents are into the line at both ends, so their sum is
 * the difference. The fourth channel is the residual, on the same scale as a phase's fault current.
 */
#pragma once
#include "elements/secure/secure.h"
#include "signal/baseline.h"
#include "signal/correlator.h"
#include "signal/history.h"
#include "signal/phasor.h"

/* Columns of the shared history, lightly smoothed. Those up to TRACKED have phasors. */
enum column {
    LOCAL,
    REMOTE,
    LOCAL_V,
    REMOTE_V,
    COMPENSATED, /* the difference in the middle of the line */
    MIDDLE_V,
    MISMATCH_V, /* between the two ends' accounts of the middle */
    TRACKED,
    THROUGH = TRACKED, /* in the middle of the line */
    COLUMNS,
};

/* The line's phasors and its estimated charging current. charging.c keeps it up to date. */
struct estimate {
    quad noise_a; /* the size that noise alone can give a phasor */
    int age;      /* samples since the restart, up to some cycles */
    struct sliding_phasor phasor[TRACKED];
    quad local_a, remote_a, difference_a, through_a; /* sizes of phasors */
    quad since_dead; /* samples since each phase last carried no current at either end */
    bool charging_known;
    float charging_a; /* the peak difference of the healthy line, or a bound on it */
    bool voltage_plausible;
    quad_mask voltage_usable; /* and near enough to rated for a lost VT to be ruled out */
    int voltage_age, implausible_for, plausible_for, steady_for;
    float steady_a;
    enum voltage_use voltage_use;
};

/* onset.c: the fast stage, which judges the first half cycle of a disturbance. */
struct onset {
    struct baseline baseline;
    quad charge, flux;
    quad end_peak[END_COUNT];
    quad raw_peak, compensated_peak, through_peak, voltage_peak, charging_peak;
    quad above_for, opposed_for;
    struct correlation increments;
};

/* sustained.c: the slow stage, which needs no quiet past. */
struct sustained {
    quad inwards_for; /* samples for which both ends have flowed the same way */
    quad clipped_for; /* samples for which the larger end has looked saturated */
    quad above_for;
    quad threshold_a; /* that the measured difference has to pass */
    struct closing {
        bool watched;
        quad charge, mean[2]; /* since closing, and its mean over the third and the fourth cycle */
    } closing;
};

struct stages {
    struct differential_config config;
    float cycle; /* samples */
    float fade;  /* of envelopes, for each sample */
    quad pickup_a;
    struct history history;
    struct oscillator oscillator;
    struct correlator *correlator; /* on increments */
    struct estimate estimate;
    struct onset onset;
    struct sustained sustained;
    struct secure_latches *latches;
    bool resumed_in_fault; /* the windows were emptied during an external fault */
};

void estimate_update(struct stages *stages);

/* Each gives the channels that operate. `coefficient` is the BWMC of the measured currents. */
unsigned onset_judge(struct stages *stages, quad coefficient);
unsigned sustained_judge(struct stages *stages);

/* shape.c: whether the last cycle of this channel's difference cannot be a saturated CT's. */
bool shape_larger_end_is_saturated(const struct stages *s, int channel);
bool shape_is_a_fault(const struct stages *stages, int channel);

/* Those of `operated` in which a fault is still fed. */
unsigned sustained_holds(const struct stages *stages);

/* The channels in which a through current may saturate a CT. */
static inline quad_mask onset_external(const struct stages *s)
{
    return quad_spread(s->latches->external_for) > 0;
}
