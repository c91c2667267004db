/* What the kernels are measured against. */
#pragma once
#include <stddef.h>

#include "signal/kernel.h"

/*
 * The published routine in plain C: one lane at a time, a median kept by moving neighbours, and
 * no division inside a loop. Same rows as metric_series().
 */
void scalar_series(int window, const float *rows, size_t count, struct correlation *out);
