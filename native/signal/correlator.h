/* A window and the metric that is computed on it. Every metric is negative for "unlike". */
#pragma once
#include "signal/metric.h"
#include "signal/window.h"

struct correlator;

struct correlator *correlator_create(const struct metric_config *config);
void correlator_destroy(struct correlator *correlator);
void correlator_push(struct correlator *correlator, const struct lanes *sample,
                     struct correlation *out);

/* The same where the result is not needed, which costs the BWMC far less. */
void correlator_slide(struct correlator *correlator, const struct lanes *sample);
