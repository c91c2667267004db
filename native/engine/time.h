#pragma once
#include <stdint.h>

#define MS INT64_C(1000000)
#define SECOND (1000 * MS)

/* Far enough from the limits that differences with them do not overflow. */
#define LONG_AGO (INT64_MIN / 4)
#define NEVER (INT64_MAX / 4)

static inline int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static inline int64_t most(int64_t a, int64_t b)
{
    return a > b ? a : b;
}
