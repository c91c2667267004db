#include "live/worker.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/timex.h>
#include <unistd.h>

#include "signal/memory.h"

enum { STACK_SIZE = 512 * 1024 };

struct worker {
    pthread_t thread;
    const char *name;
    void (*body)(void *, const struct worker *);
    void *context;
    atomic_int id;
    atomic_bool stop;
};

/* From Linux 6.12, a thread that asks for short turns gets its core sooner. It needs no right. */
static void ask_for_short_turns(void)
{
    struct {
        uint32_t size, policy;
        uint64_t flags;
        int32_t nice;
        uint32_t priority;
        uint64_t turn_ns, deadline_ns, period_ns;
    } attributes = {0};
    if (syscall(SYS_sched_getattr, 0, &attributes, sizeof attributes, 0) ||
        attributes.policy != SCHED_OTHER)
        return;
    attributes.turn_ns = 100000;
    syscall(SYS_sched_setattr, 0, &attributes, 0);
}

static void *run(void *self)
{
    struct worker *w = self;
    prctl(PR_SET_NAME, w->name);
    prctl(PR_SET_TIMERSLACK, 1L); /* the default lets every sleep run 50 us over */
    ask_for_short_turns();
    atomic_store(&w->id, (int)syscall(SYS_gettid));
    w->body(w->context, w);
    return NULL;
}

struct worker *worker_create(const char *name, void (*body)(void *, const struct worker *),
                             void *context)
{
    struct worker *w = memory_claim(sizeof *w);
    if (!w)
        return NULL;
    *w = (struct worker){.name = name, .body = body, .context = context};

    /* The thread inherits a full mask, so signals go to Python's threads. */
    sigset_t all, before;
    pthread_attr_t attributes;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error = pthread_create(&w->thread, &attributes, run, w);
    pthread_attr_destroy(&attributes);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (error) {
        free(w);
        errno = error;
        return NULL;
    }
    while (!atomic_load(&w->id))
        sched_yield();
    return w;
}

void worker_destroy(struct worker *w)
{
    if (!w)
        return;
    atomic_store(&w->stop, true);
    pthread_join(w->thread, NULL);
    free(w);
}

bool worker_should_stop(const struct worker *w)
{
    return atomic_load_explicit(&w->stop, memory_order_relaxed);
}

int worker_id(const struct worker *w)
{
    return atomic_load(&w->id);
}

/* Not MCL_FUTURE: at the limit, that would make Python's later allocations fail. */
int host_lock_memory(void)
{
    return mlockall(MCL_CURRENT) ? errno : 0;
}

long host_clock_error_us(void)
{
    struct timex state = {0};
    int result = adjtimex(&state);
    return result < 0 || result == TIME_ERROR ? -1 : state.esterror;
}
