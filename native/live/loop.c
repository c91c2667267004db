#include "live/loop.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "engine/queue.h"
#include "live/alarm.h"
#include "live/busy_poll.h"
#include "live/clock.h"
#include "live/moderation.h"
#include "live/worker.h"
#include "signal/memory.h"

enum { STALL_CAPACITY = 64 };
#define STANDBY_NS (100 * MS)
#define REHEARSE_EVERY_NS MS
enum snapshot { SNAPSHOT_IDLE, SNAPSHOT_WANTED, SNAPSHOT_READY };

struct seat {
    struct loop *loop;
    struct port *goose[2];
    int64_t due_ns;
    struct engine_status status;
};

struct loop {
    struct loop_config config;
    struct port *ports[PORT_MAX];
    struct engine **engines; /* then the one in standby, if there is one */
    struct directory *directory;
    size_t engine_count, replaced;
    int64_t takeover_ns;
    struct seat *seats;
    struct clocks clocks;
    int64_t due_ns;
    struct alarm alarm;
    int64_t rehearsal_ns;
    struct busy_poll busy_poll;
    struct moderation moderation;
    struct stall stall; /* the one being worked off */
    struct queue *stalls;
    struct loop_status status;
    uint16_t prp_sequence; /* one for all relays, since they share their source addresses */
    struct worker *worker;
    _Alignas(64) atomic_int snapshot_state;
    atomic_uint_fast64_t progress;
    struct engine *_Atomic successor;
    _Alignas(64) struct loop_status snapshot;
    struct loop_scope scope;
};

static int64_t send_goose(void *context, struct span frame)
{
    struct seat *seat = context;
    uint8_t copy[FRAME_MAX];
    const bool is_prp = seat->goose[1];
    if (is_prp) {
        memcpy(copy, frame.data, frame.size);
        seat->loop->prp_sequence++;
    }
    for (unsigned k = 0; k < 2 && seat->goose[k]; k++) {
        const struct span sent =
            is_prp ? (struct span){copy, ethernet_add_prp_trailer(copy, frame.size,
                                                                  seat->loop->prp_sequence, k)}
                   : frame;
        int error = port_send(seat->goose[k], sent);
        if (error) {
            seat->loop->status.send_errors++;
            seat->loop->status.send_errno = error;
        }
    }
    return clock_ns(CLOCK_MONOTONIC);
}

static void read_clocks(struct loop *l)
{
    l->clocks.utc_ns = clock_ns(CLOCK_REALTIME);
    l->clocks.now_ns = clock_ns(CLOCK_MONOTONIC);
}

static void take_snapshot(struct loop *l)
{
    l->snapshot = l->status;
    for (size_t k = 0; k < l->config.relay_count; k++)
        engine_status(l->engines[k], &l->seats[k].status);
    if (l->scope.relay != ANY)
        engine_scope(l->engines[l->scope.relay], &l->scope.taken);
    atomic_store_explicit(&l->snapshot_state, SNAPSHOT_READY, memory_order_release);
}

static void list_engines(struct loop *l)
{
    l->moderation.streams = directory_list(l->directory, l->engines, l->engine_count);
}

static void tend_successor(struct loop *l)
{
    struct engine *successor = atomic_load_explicit(&l->successor, memory_order_acquire);
    if (!successor)
        return;
    if (l->engine_count == l->config.relay_count) {
        l->engines[l->engine_count++] = successor;
        list_engines(l);
        l->takeover_ns = l->clocks.now_ns + STANDBY_NS;
        engine_stand_by(successor, &l->clocks);
    }
    engine_tick(successor, &l->clocks);
    if (l->clocks.now_ns < l->takeover_ns)
        return;
    engine_succeed(successor, l->engines[l->replaced], &l->clocks);
    l->engines[l->replaced] = l->engines[--l->engine_count];
    list_engines(l);
    atomic_store_explicit(&l->successor, NULL, memory_order_release);
}

/* A trip is rare, and a path that has left the caches takes several times as long. */
static void rehearse(struct loop *l)
{
    const size_t k = loop_progress(l) % l->config.relay_count;
    engine_rehearse(l->engines[k]);
    port_rehearse(l->seats[k].goose[0]);
}

static void tick(struct loop *l)
{
    tend_successor(l);
    l->due_ns = NEVER;
    for (size_t k = 0; k < l->config.relay_count; k++) {
        struct seat *seat = &l->seats[k];
        if (l->clocks.now_ns >= seat->due_ns)
            seat->due_ns = engine_tick(l->engines[k], &l->clocks);
        l->due_ns = least(l->due_ns, seat->due_ns);
    }
    if (atomic_load_explicit(&l->snapshot_state, memory_order_acquire) == SNAPSHOT_WANTED)
        take_snapshot(l);
    atomic_fetch_add_explicit(&l->progress, 1, memory_order_relaxed);
}

/* Frames of several ports are taken in the order in which they arrived. */
static struct port *oldest_frame(struct loop *l, struct port_frame *oldest)
{
    struct port *owner = NULL;
    struct port_frame frame;
    for (size_t k = 0; k < l->config.port_count; k++)
        if (port_peek(l->ports[k], &frame) &&
            (!owner || frame.stamp_utc_ns < oldest->stamp_utc_ns)) {
            owner = l->ports[k];
            *oldest = frame;
        }
    return owner;
}

static void end_stall(struct loop *l)
{
    struct stall *place = queue_reserve(l->stalls, 0);
    if (place) {
        *place = l->stall;
        queue_commit(l->stalls);
    }
    l->stall = (struct stall){0};
}

static void note_stall(struct loop *l, bool stalled, bool after_drops)
{
    const bool begins = stalled && !l->stall.waiting;
    uint32_t dropped = 0;
    for (size_t k = 0; (begins || after_drops) && k < l->config.port_count; k++)
        dropped += port_drops(l->ports[k]);
    for (size_t k = 0; dropped && k < l->config.relay_count; k++)
        engine_note_host_drop(l->engines[k], l->clocks.now_ns);
    l->status.kernel_drops += dropped;
    l->stall.dropped += dropped;
    if (stalled || dropped) {
        l->stall.utc_ns = l->clocks.utc_ns;
        l->stall.waited_ns = most(l->stall.waited_ns, l->clocks.now_ns - l->clocks.bus_ns);
        l->stall.waiting++;
    }
}

static void process(struct loop *l, struct port *port, const struct port_frame *frame)
{
    struct clocks *c = &l->clocks;
    c->bus_ns = steady_arrival_ns(frame->stamp_utc_ns, c->utc_ns, c->now_ns, c->bus_ns);
    bool disturbed =
        directory_deliver(l->directory, frame->bytes, frame->stripped_tci, c, &l->status.counts);
    port_release(port);
    moderation_note_frame(&l->moderation, c->now_ns);
    if (busy_poll_frame(&l->busy_poll, disturbed, c->now_ns))
        l->rehearsal_ns = c->now_ns;

    int64_t done_ns = clock_ns(CLOCK_MONOTONIC);
    histogram_add(&l->status.processing, done_ns - c->now_ns);
    histogram_add(&l->status.response, done_ns - c->bus_ns);
    l->status.deadline_misses += done_ns - c->bus_ns > l->config.deadline_ns;

    bool stalled = c->now_ns - c->bus_ns > l->config.stall_ns;
    if (stalled || frame->after_drops)
        note_stall(l, stalled, frame->after_drops);
}

static void rest(struct loop *l, bool is_disturbed)
{
    const int64_t look_ns = moderation_next_look_ns(&l->moderation, l->config.deadline_ns);
    if (look_ns && !is_disturbed) {
        sleep_until(look_ns);
    } else {
        alarm_set(&l->alarm, l->due_ns);
        ports_wait(l->ports, l->config.port_count, l->alarm.fd);
    }
}

static void idle(struct loop *l)
{
    const int64_t now_ns = l->clocks.now_ns;
    const bool is_disturbed = busy_poll_holds(&l->busy_poll, now_ns);
    if (now_ns >= l->rehearsal_ns) {
        l->rehearsal_ns = now_ns + REHEARSE_EVERY_NS;
        rehearse(l);
    } else if (l->config.wait == WAIT_SPIN ||
               (l->config.wait == WAIT_SLEEP_WHILE_CALM && is_disturbed)) {
        spin_hint();
    } else {
        rest(l, is_disturbed);
    }
}

static void run(void *self, const struct worker *worker)
{
    struct loop *l = self;
    while (!worker_should_stop(worker)) {
        struct port_frame frame;
        struct port *port = oldest_frame(l, &frame);
        read_clocks(l);
        if (port) {
            process(l, port, &frame);
        } else if (oldest_frame(l, &frame)) {
            continue; /* silence up to now is certain only if the ports are empty after now */
        } else {
            /* A frame is stamped a moment before it shows in the ring. */
            l->clocks.bus_ns = most(l->clocks.bus_ns, l->clocks.now_ns - l->config.deadline_ns);
            if (l->stall.waiting)
                end_stall(l);
        }
        /* Timers wait for a pause between frames, but not for ever. */
        if (l->clocks.now_ns >= l->due_ns + (port ? l->config.deadline_ns : 0))
            tick(l);
        else if (!port)
            idle(l);
    }
}

static void release(struct loop *l)
{
    if (l->alarm.fd >= 0)
        close(l->alarm.fd);
    free(l->stalls);
    free(l->seats);
    directory_destroy(l->directory);
    free(l->engines);
    free(l);
}

struct loop *loop_create(const struct loop_config *config)
{
    if (config->port_count > PORT_MAX) {
        errno = EINVAL;
        return NULL;
    }
    struct loop *l = memory_claim(sizeof *l);
    if (!l)
        return NULL;
    l->config = *config;
    l->engine_count = config->relay_count;
    memcpy(l->ports, config->ports, config->port_count * sizeof *l->ports);
    if (alarm_init(&l->alarm) &&
        (l->engines = memory_claim((config->relay_count + 1) * sizeof *l->engines)) &&
        (l->directory = directory_create(config->relay_count + 1)) &&
        (l->seats = memory_claim(config->relay_count * sizeof *l->seats)) &&
        (l->stalls = queue_create(STALL_CAPACITY, sizeof(struct stall)))) {
        /* What arrived while the daemon was starting is stale, and no stall of this thread. */
        struct port_frame frame;
        for (struct port *port; (port = oldest_frame(l, &frame));)
            port_release(port);
        read_clocks(l);
        l->clocks.bus_ns = l->clocks.now_ns;
        for (size_t k = 0; k < config->relay_count; k++) {
            const struct loop_relay *relay = &config->relays[k];
            l->engines[k] = relay->engine;
            l->seats[k] = (struct seat){.loop = l, .goose = {relay->goose[0], relay->goose[1]}};
            engine_start(relay->engine, (struct sender){send_goose, &l->seats[k]}, &l->clocks);
        }
        list_engines(l);
        if ((l->worker = worker_create("ied-relay", run, l)))
            return l;
    }
    release(l);
    return NULL;
}

void loop_destroy(struct loop *l)
{
    if (!l)
        return;
    worker_destroy(l->worker);
    read_clocks(l);
    for (size_t k = 0; k < l->config.relay_count; k++)
        engine_stop(l->engines[k], &l->clocks);
    release(l);
}

void loop_replace(struct loop *l, size_t index, struct engine *engine)
{
    l->replaced = index;
    atomic_store_explicit(&l->successor, engine, memory_order_release);
}

bool loop_is_replacing(const struct loop *l)
{
    return atomic_load_explicit(&l->successor, memory_order_acquire);
}

int loop_thread_id(const struct loop *l)
{
    return worker_id(l->worker);
}

uint64_t loop_progress(const struct loop *l)
{
    return atomic_load_explicit(&l->progress, memory_order_relaxed);
}

size_t loop_stalls(struct loop *l, struct stall *stalls, size_t limit)
{
    return queue_drain(l->stalls, stalls, limit);
}

bool loop_snapshot(struct loop *l, struct loop_status *status, struct engine_status *relays,
                   struct loop_scope *scope)
{
    int state = atomic_load_explicit(&l->snapshot_state, memory_order_acquire);
    if (state == SNAPSHOT_IDLE) {
        l->scope.relay = scope->relay;
        atomic_store_explicit(&l->snapshot_state, SNAPSHOT_WANTED, memory_order_release);
    }
    if (state != SNAPSHOT_READY)
        return false;
    *status = l->snapshot;
    *scope = l->scope;
    for (size_t k = 0; k < l->config.relay_count; k++)
        relays[k] = l->seats[k].status;
    atomic_store_explicit(&l->snapshot_state, SNAPSHOT_IDLE, memory_order_release);
    return true;
}
