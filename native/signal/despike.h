/*
 * Removes single wild samples. Only a sample that leaves its waveform abruptly is held back, and
 * only until the next one shows whether the waveform followed it or came back.
 */
#pragma once
#include "signal/quad.h"

enum { DESPIKE_WIDTH_MAX = 9 };

struct despike_row {
    quad column[DESPIKE_WIDTH_MAX];
};

struct despike {
    int width;
    float fade;
    int seen;
    bool holding;
    unsigned removed;         /* rises with each wild sample */
    struct despike_row least; /* smaller departures are never suspect; the owner sets it */
    struct despike_row last, before, held, roughness;
};

void despike_init(struct despike *despike, int width, float samples_per_cycle);
void despike_restart(struct despike *despike);

/* Returns how many rows are ready in `out`, the oldest first: 0, 1 or 2. */
int despike_push(struct despike *despike, const struct despike_row *row, struct despike_row out[2]);
