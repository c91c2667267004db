/* A relay's counters and measurements. Values that are not known are NaN. */
#pragma once
#include "engine/config.h"
#include "engine/event.h"

struct stream_counts {
    uint64_t frames, samples, duplicates;
    uint64_t ignored; /* simulated or real where the other is wanted, stray or conflicting */
    uint64_t restarts;
};

struct end_status {
    enum cause cause;
    bool simulated;
    struct stream_counts counts;
    float current_a[PHASES], voltage_v[PHASES]; /* RMS */
};

struct engine_status {
    struct end_status end[END_COUNT];
    enum cause block[ELEMENT_COUNT];
    enum cause input[INPUT_COUNT];
    unsigned output[OUTPUT_COUNT];
    uint16_t quality[OUTPUT_COUNT];
    float difference_a[PHASES]; /* RMS over the last cycle, as measured */
    uint64_t samples_bridged, samples_lost, trips, goose_frames;
    uint32_t st_num;
    unsigned mod;
    bool simulation;
};
