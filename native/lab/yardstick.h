/* What the kernels are measured against. */
#pragma once
#include <stddef.h>

#include "signal/kernel.h"

/*
 * The published routine as one would first write it in C: one lane at a time, a median kept by
 * swapping neighbours, and the equations in the order printed. Same rows as metric_series().
 */
void scalar_series(int window, const float *rows, size_t count, struct correlation *out);
