/* Preloaded into the daemon: its wall clock steps by STEP_S once the file FLAG exists. */
#define _GNU_SOURCE
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);
    if (clock == CLOCK_REALTIME && access(FLAG, F_OK) == 0)
        now->tv_sec += STEP_S;
    return result;
}
