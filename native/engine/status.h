/* A relay's counters and measurements. Values that are not known are NaN. */
#pragma once
#include "engine/config.h"
#include "engine/event.h"
#include "protection/signals.h"

struct stream_counts {
    uint64_t frames, samples, duplicates;
    uint64_t ignored; /* simulated or real where the other is wanted, stray or conflicting */
    uint64_t restarts;
};

struct stream_status {
    enum cause cause;
    bool simulated;
    struct stream_counts counts;
    float current_a[PHASES], voltage_v[PHASES]; /* RMS; a terminal's own stream has its totals */
};

struct engine_status {
    struct stream_status stream[STREAM_MAX];
    enum cause block[ELEMENT_MAX];
    enum cause input[INPUT_MAX];
    unsigned word[WORD_MAX];    /* the binary signals */
    float value[VALUE_MAX];     /* and the analog ones */
    uint16_t marks;             /* what the mode adds to every quality */
    float difference_a[PHASES]; /* RMS over the last cycle, as measured */
    uint64_t samples_bridged, samples_lost, trips, goose_frames;
    uint32_t st_num;
    unsigned mod;
    bool simulation;
};

enum { SCOPE_POINTS = 64 };

/* Each stream's newest samples, at the same instants and over two cycles or more. */
struct scope {
    unsigned stride;                                    /* samples from one point to the next */
    float samples[STREAM_MAX][SCOPE_POINTS][2][PHASES]; /* currents, then voltages */
};
