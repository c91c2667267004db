/* Durations, counted in buckets that are at most an eighth wide. */
#pragma once
#include <stdint.h>

enum { HISTOGRAM_BUCKETS = 256 }; /* up to 17 s */

struct histogram {
    uint64_t count[HISTOGRAM_BUCKETS];
    int64_t sum_ns;
    int64_t worst_ns;
};

void histogram_add(struct histogram *histogram, int64_t duration_ns);

/* The longest duration that this bucket counts. */
int64_t histogram_limit_ns(int bucket);
