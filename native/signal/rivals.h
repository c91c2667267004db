/* The measures of Tiferes (2022), equations 2.3 to 2.7 and 2.22 to 2.34. Each is O(N) a sample. */
#pragma once
#include "signal/metric.h"
#include "signal/window.h"

struct rivals;

/* Release with free(). */
struct rivals *rivals_create(const struct metric_config *config);

/* Call after each window_push(), with the row that it replaced. Overwrites the coefficients. */
void rivals_update(struct rivals *rivals, const struct window *window, const struct lanes *old,
                   struct correlation *out);
