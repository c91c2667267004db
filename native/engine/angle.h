/*
 * The angle between two streams on balanced load, which shows whether they sample the same instant.
 * Three phases make one space vector, which turns with the system's frequency.
 */
#pragma once
#include "engine/stream.h"
#include "signal/cplx.h"

enum quantity { BY_CURRENT, BY_VOLTAGE, QUANTITIES };

struct angle_config {
    float least[QUANTITIES]; /* peak; anything smaller has no angle */
    bool has_currents; /* else the second stream's voltage is set against the first's current */
    bool carry_one_current;   /* they are all the CTs of a line */
    float complex series_ohm; /* of that line; 0 where it is not known */
};

struct angle_meter {
    int count, in_a_row;
    bool is_spoilt;                                 /* by a sample that is not to be trusted */
    float complex vector[3][QUANTITIES][END_COUNT]; /* the newest first */
    float complex cross[QUANTITIES], ellipse[QUANTITIES];
    float square[QUANTITIES][END_COUNT];
};

/* Of one cycle. */
struct angles {
    bool is_steady;          /* every quantity that is there is balanced */
    bool has[QUANTITIES];    /* it is balanced, and large enough at both ends */
    float angle[QUANTITIES]; /* radians, of the second stream against the first */
    float size[QUANTITIES][END_COUNT];
    float opposed; /* radians by which the currents miss being opposite, however unbalanced */
};

void angle_add(struct angle_meter *meter, const struct angle_config *config,
               const struct slot *first, const struct slot *second, bool follows_last);

/* Gives the cycle in hand, and begins the next. */
struct angles angle_finish(struct angle_meter *meter, const struct angle_config *config);

/* On its newest sample, all that one stream measures has turned by too much, and kept its size. */
bool angle_has_leapt(const struct angle_meter *meter, const struct angle_config *config, int end,
                     float least, float most);

/* The newest current is well above those of a cycle that had no angle. */
bool angle_is_rising(const struct angle_meter *meter, const struct angle_config *config,
                     const struct angles *last);

/* Current flows into the line, whether or not `shift`, in radians, is a clock's. */
bool angle_shows_fault(const struct angle_config *config, const struct angles *then,
                       const struct angles *now, float shift);

/* By how much, if the load is what it was; else NaN. */
float angle_turned(const struct angles *then, const struct angles *now);

/* It is what a healthy line has, whatever came before. */
bool angle_is_natural(const struct angle_config *config, const struct angles *now, float tolerance);

enum explanation { BY_NOTHING, BY_ROUTE, BY_CLOCK };

/* Why the frames have moved by `shift`, which is in radians of the system's frequency. */
enum explanation angle_explains(const struct angle_config *config, const struct angles *then,
                                const struct angles *now, float shift, float tolerance);
