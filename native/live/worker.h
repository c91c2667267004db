/* A native thread that never touches Python, and how the scheduler treats it. */
#pragma once
#include <stdbool.h>

struct worker;

/* Runs `body` until it returns. NULL and errno on failure. */
struct worker *worker_create(const char *name, void (*body)(void *, const struct worker *),
                             void *context);

/* Asks the body to return, and waits for it. */
void worker_destroy(struct worker *worker);
bool worker_should_stop(const struct worker *worker);

/* Linux's id of the thread, for setting its CPU and priority. */
int worker_id(const struct worker *worker);

/* Locks the pages that are mapped now. Returns 0 or an errno. */
int host_lock_memory(void);

/* The estimated error of the wall clock in microseconds, or -1 if nothing disciplines it. */
long host_clock_error_us(void);
