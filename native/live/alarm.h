/*
 * A timer that outlives the waits which it limits. A wait's own timeout would be set and cancelled
 * for every frame, and on a virtual machine each of those costs microseconds.
 */
#pragma once
#include <stdbool.h>
#include <sys/timerfd.h>

#include "live/clock.h"

struct alarm {
    int fd; /* readable from `due_ns` until the alarm is next set */
    int64_t due_ns;
};

/* False and errno on failure. Close its `fd` to release it. */
static inline bool alarm_init(struct alarm *a)
{
    *a = (struct alarm){timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC), LONG_AGO};
    return a->fd >= 0;
}

static inline void alarm_set(struct alarm *a, int64_t due_ns)
{
    if (due_ns != a->due_ns)
        timerfd_settime(a->fd, TFD_TIMER_ABSTIME,
                        &(struct itimerspec){.it_value = timespec_of(due_ns)}, NULL);
    a->due_ns = due_ns;
}
