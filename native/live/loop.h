/* The real-time thread: frames from the ports to the engines, and GOOSE from them to the ports. */
#pragma once
#include "engine/directory.h"
#include "live/histogram.h"
#include "live/port.h"

struct loop;

struct loop_relay {
    struct engine *engine;
    struct port *goose[2]; /* the second one, for a redundant LAN, may be NULL */
};

enum loop_wait {
    WAIT_SLEEP,
    WAIT_SLEEP_WHILE_CALM, /* for a thread with a core of its own */
    WAIT_SPIN,
};

struct loop_config {
    struct port *const *ports;
    size_t port_count;
    const struct loop_relay *relays;
    size_t relay_count;
    enum loop_wait wait;
    int64_t deadline_ns; /* from a frame's arrival to the decision on it */
    int64_t stall_ns;    /* a frame that waited this long means that the host stalled */
};

/* Totals since the start. */
struct loop_status {
    struct bus_counts counts;
    uint64_t deadline_misses, kernel_drops, send_errors;
    int send_errno;
    struct histogram processing; /* from picking a frame up to the decision */
    struct histogram response;   /* from its arrival in the kernel to the decision */
};

struct loop_scope {
    int relay; /* that is looked at, or ANY for none */
    struct scope taken;
};

struct stall {
    int64_t utc_ns;
    int64_t waited_ns; /* by the oldest frame */
    uint32_t waiting, dropped;
};

/* Starts the engines and the thread. Engines and ports stay the caller's. NULL and errno. */
struct loop *loop_create(const struct loop_config *config);

/* Stops the thread, then the engines. */
void loop_destroy(struct loop *loop);

/*
 * Has this engine listen in standby for a tenth of a second, and then take over from relay `index`.
 * One at a time. Once loop_is_replacing() is false the old engine is the caller's again.
 */
void loop_replace(struct loop *loop, size_t index, struct engine *engine);
bool loop_is_replacing(const struct loop *loop);

int loop_thread_id(const struct loop *loop);

/* Goes up by about one a millisecond for as long as the thread does its work. */
uint64_t loop_progress(const struct loop *loop);

size_t loop_stalls(struct loop *loop, struct stall *stalls, size_t limit);

/* Asks for a snapshot. Once the thread has made it, copies it out and returns true. */
bool loop_snapshot(struct loop *loop, struct loop_status *status, struct engine_status *relays,
                   struct loop_scope *scope);
