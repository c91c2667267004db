/* What every protection element looks like to the engine: a sample goes in, a verdict comes out. */
#pragma once
#include "protection/config.h"

/* Currents are positive into the line at both ends. */
struct reading {
    float current_a[PHASES];
    float voltage_v[PHASES];
    bool has_voltage; /* false where it is not measured or not to be trusted */
};

struct sample {
    struct reading end[END_COUNT]; /* the remote one is there only for two-ended elements */
};

/* What an element cannot do without. */
enum need { NEED_NOTHING, NEED_VOLTAGE, NEED_CHANNEL };

struct verdict {
    bool ready;      /* false while it has too little history to decide */
    enum need lacks; /* blocks it */
    unsigned phases; /* those that operate on this sample */
    unsigned signals;
    bool firm; /* of TD32: clearly forward, and more than the line's capacitance could give */
    int zone;  /* of the distance element, from 1 */
    enum voltage_use voltage_use;
    enum restraint restraint; /* set on one sample only */
    unsigned restrained_phases;
    float coefficient[CHANNELS], difference_a[CHANNELS];
};

struct measurands;

/* All that an element may look at. */
struct situation {
    const struct sample *sample;     /* for FEED_BOTH_ENDS */
    const struct measurands *local;  /* for FEED_LOCAL */
    const struct verdict *direction; /* TD32's */
    struct {
        bool valid, value;
    } input[INPUT_COUNT];
};

enum feed { FEED_LOCAL, FEED_BOTH_ENDS, FEED_INPUTS };

struct element {
    enum feed feed;
    bool only_advises; /* it operates, but does not trip */
    void *(*create)(const struct protection_config *);
    void (*destroy)(void *);
    /* The next sample does not follow the last one: trust nothing seen so far. */
    void (*restart)(void *);
    /* Samples come in order, with none missing and every value finite. */
    void (*step)(void *, const struct situation *, struct verdict *);
};

extern const struct element *const ELEMENTS[ELEMENT_COUNT];
