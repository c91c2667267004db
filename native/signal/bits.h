#pragma once
#include <stdbool.h>

/* Runs the statement that follows with `k` at each bit of the set, from the lowest. */
#define FOR_EACH_BIT(k, set)                                                                       \
    for (unsigned k##_left = (set), k = 0; k##_left && (k = (unsigned)__builtin_ctz(k##_left), 1); \
         k##_left &= k##_left - 1)

static inline bool is_one_phase(unsigned phases)
{
    return phases && !(phases & (phases - 1));
}
