/* How alike the two ends are: the BWMC, or one of the measures that the thesis sets against it. */
#pragma once
#include <stddef.h>

#include "signal/kernel.h"

enum metric {
    METRIC_BWMC,
    METRIC_PEARSON,
    METRIC_SPEARMAN,
    METRIC_KENDALL,
    METRIC_COSINE,
    METRIC_STRUCTURAL,
    METRIC_PHASOR,
    METRIC_ALPHA_PLANE,
};

struct metric_config {
    enum metric metric;
    enum kernel kernel;
    int window;               /* samples */
    double samples_per_cycle; /* for those on phasors */
};

/* One result for each row of LANES finite values, from windows of zeros. False on a bad config. */
bool metric_series(const struct metric_config *config, const float *rows, size_t count,
                   struct correlation *out);
