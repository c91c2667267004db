#pragma once
#include <stdint.h>

/*
 * Inputs are judged by `bus_ns` and outputs are timed by `now_ns`. The two differ only while a
 * backlog is worked off, which is why a stalled host does not look like a lost stream.
 */
struct clocks {
    int64_t bus_ns; /* every frame that arrived up to this time has been delivered */
    int64_t now_ns; /* on the same steady clock */
    int64_t utc_ns; /* the wall clock at now_ns; used for time stamps alone */
};
