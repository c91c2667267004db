/*
 * Removes single wild samples. Only a sample that leaves its waveform abruptly is held back, and
 * only until the next one shows whether the waveform followed it or came back.
 */
#pragma once
#include "signal/quad.h"

enum { DESPIKE_WIDTH = 4 };

struct despike_row {
    quad column[DESPIKE_WIDTH];
};

struct despike {
    struct despike_row least; /* smaller departures are never suspect */
    float fade;
    int seen;
    bool holding;
    unsigned removed; /* rises with each wild sample */
    struct despike_row last, before, held, roughness;
};

void despike_restart(struct despike *despike);

/* Returns how many rows are ready in `out`, the oldest first: 0, 1 or 2. */
int despike_push(struct despike *despike, const struct despike_row *row, struct despike_row out[2]);
