#pragma once
#include <time.h>

#include "engine/time.h"

static inline int64_t clock_ns(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * SECOND + now.tv_nsec;
}

static inline struct timespec timespec_of(int64_t ns)
{
    return (struct timespec){ns / SECOND, ns % SECOND};
}

static inline void sleep_until(int64_t monotonic_ns)
{
    const struct timespec until = timespec_of(monotonic_ns);
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL);
}

/*
 * The kernel stamps frames by the wall clock, which may step at any moment. So only a stamp's age
 * is used, and it is held between now and the last time that the frame was known not to be there.
 */
static inline int64_t steady_arrival_ns(int64_t stamp_utc_ns, int64_t utc_ns, int64_t now_ns,
                                        int64_t not_before_ns)
{
    return least(now_ns, most(not_before_ns, now_ns - (utc_ns - stamp_utc_ns)));
}

static inline void spin_hint(void)
{
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
}
