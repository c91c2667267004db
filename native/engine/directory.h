/* The engines on one bus. A frame is decoded once, and touches only the engines that want it. */
#pragma once
#include "engine/engine.h"

struct directory;

struct bus_counts {
    uint64_t frames, malformed;
};

/* With room for this many engines, and none listed. NULL without memory. */
struct directory *directory_create(size_t capacity);
void directory_destroy(struct directory *directory);

/* Replaces the list, and allocates nothing. Returns how many svIDs the engines subscribe to. */
size_t directory_list(struct directory *directory, struct engine *const *engines, size_t count);

/*
 * Passes on a frame that arrived at `clocks->bus_ns`. True if an engine now sees the first sign of
 * a disturbance, so that a trip may soon follow.
 */
bool directory_deliver(const struct directory *directory, struct span frame, int stripped_tci,
                       const struct clocks *clocks, struct bus_counts *counts);
