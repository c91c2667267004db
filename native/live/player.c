#include "live/player.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "engine/queue.h"
#include "live/clock.h"
#include "live/worker.h"
#include "signal/memory.h"
#include "wire/ber.h"

/* A sleep ends late by tens of microseconds, so the last stretch before a frame is spun. */
#define SPIN_NS (40 * MS / 1000)
enum { MARK_CAPACITY = 16384, GOOSE_CAPACITY = 4096 };

struct queued_frame {
    bool marked;
    struct timed_frame frame;
};

struct player {
    struct port *out, *tap, *listener;
    struct queue *frames, *marks, *stalls, *goose;
    int64_t told_late_ns; /* of the stall that is going on */
    struct worker *worker;
    int64_t utc_ahead_ns; /* fixed at the start, so that a clock step cannot bunch the frames */
    _Atomic uint64_t sent, errors, late;
    _Atomic int last_errno;
};

static void copy_frame(struct timed_frame *to, struct span from, int64_t time_ns)
{
    to->time_ns = time_ns;
    to->size = (uint32_t)least((int64_t)from.size, FRAME_MAX);
    memcpy(to->data, from.data, to->size);
}

static void collect_goose(struct player *p)
{
    struct port_frame frame;
    for (; port_peek(p->listener, &frame); port_release(p->listener)) {
        struct timed_frame *kept = queue_reserve(p->goose, 0);
        if (kept) {
            copy_frame(kept, frame.bytes, frame.stamp_utc_ns);
            queue_commit(p->goose);
        }
    }
}

/* Empties the tap. It normally has a frame's copy by the time that sending returns. */
static int64_t stamp_of(struct port *tap, const struct timed_frame *sent, int64_t fallback_ns)
{
    struct port_frame frame;
    int64_t stamp_ns = fallback_ns;
    for (; tap && port_peek(tap, &frame); port_release(tap))
        if (sent && span_equal(frame.bytes, sent->data, sent->size))
            stamp_ns = frame.stamp_utc_ns;
    return stamp_ns;
}

/* A stall is told of at its first frame, and again whenever it has grown by a millisecond. */
static void note_lateness(struct player *p, struct sent_mark frame)
{
    const int64_t late_ns = frame.sent_ns - frame.due_ns;
    p->late += late_ns > MS;
    struct sent_mark *stall = late_ns > p->told_late_ns + MS ? queue_reserve(p->stalls, 0) : NULL;
    if (stall) {
        *stall = frame;
        queue_commit(p->stalls);
    }
    p->told_late_ns = stall ? late_ns : late_ns > MS ? p->told_late_ns : 0;
}

/* Sends what is due with one call. A marked frame ends the batch, so that its stamp is found. */
static void send_due(struct player *p, int64_t now_utc_ns)
{
    struct span batch[PORT_BATCH_MAX];
    const struct queued_frame *next;
    const struct timed_frame *marked = NULL;
    size_t count = 0;
    while (!marked && count < PORT_BATCH_MAX && (next = queue_peek(p->frames, count)) &&
           next->frame.time_ns <= now_utc_ns) {
        batch[count++] = (struct span){next->frame.data, next->frame.size};
        memory_expect(next, offsetof(struct queued_frame, frame.data) + next->frame.size);
        marked = next->marked ? &next->frame : NULL;
        note_lateness(p, (struct sent_mark){next->frame.time_ns, now_utc_ns});
    }
    const int64_t before_ns = clock_ns(CLOCK_REALTIME);
    const size_t failed = port_send_batch(p->out, batch, count);
    if (failed) {
        p->last_errno = errno;
        p->errors += failed;
    }
    const int64_t sent_ns = stamp_of(p->tap, marked, before_ns);
    struct sent_mark *mark = marked ? queue_reserve(p->marks, 0) : NULL;
    if (mark) {
        *mark = (struct sent_mark){marked->time_ns, sent_ns};
        queue_commit(p->marks);
    }
    for (size_t k = 0; k < count; k++)
        queue_release(p->frames);
    p->sent += count;
}

static void run(void *self, const struct worker *worker)
{
    struct player *p = self;
    while (!worker_should_stop(worker)) {
        const struct queued_frame *next = queue_peek(p->frames, 0);
        int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
        int64_t due_ns = next ? next->frame.time_ns - p->utc_ahead_ns : NEVER;
        if (now_ns >= due_ns) {
            send_due(p, now_ns + p->utc_ahead_ns);
            continue;
        }
        collect_goose(p);
        if (due_ns - now_ns > SPIN_NS)
            sleep_until(least(due_ns - SPIN_NS, now_ns + MS));
    }
}

struct player *player_create(struct port *out, struct port *tap, struct port *listener,
                             size_t capacity)
{
    struct player *p = memory_claim(sizeof *p);
    if (!p)
        return NULL;
    p->out = out;
    p->tap = tap;
    p->listener = listener;
    p->utc_ahead_ns = clock_ns(CLOCK_REALTIME) - clock_ns(CLOCK_MONOTONIC);
    if ((p->frames = queue_create(capacity, sizeof(struct queued_frame))) &&
        (p->marks = queue_create(MARK_CAPACITY, sizeof(struct sent_mark))) &&
        (p->stalls = queue_create(MARK_CAPACITY, sizeof(struct sent_mark))) &&
        (p->goose = queue_create(GOOSE_CAPACITY, sizeof(struct timed_frame))) &&
        (p->worker = worker_create("ied-player", run, p)))
        return p;
    player_destroy(p);
    return NULL;
}

void player_destroy(struct player *p)
{
    if (!p)
        return;
    worker_destroy(p->worker);
    free(p->frames);
    free(p->marks);
    free(p->stalls);
    free(p->goose);
    free(p);
}

void player_queue(struct player *p, struct frame_batch *batch, const uint8_t *marks)
{
    for (struct queued_frame *place; batch->count && (place = queue_reserve(p->frames, 0));) {
        struct span frame = {batch->data, *batch->sizes++};
        place->marked = marks && *marks++;
        copy_frame(&place->frame, frame, *batch->times_ns++);
        queue_commit(p->frames);
        batch->data += frame.size;
        batch->count--;
    }
}

size_t player_marks(struct player *p, struct sent_mark *marks, size_t limit)
{
    return queue_drain(p->marks, marks, limit);
}

size_t player_stalls(struct player *p, struct sent_mark *marks, size_t limit)
{
    return queue_drain(p->stalls, marks, limit);
}

size_t player_goose(struct player *p, struct timed_frame *frames, size_t limit)
{
    return queue_drain(p->goose, frames, limit);
}

struct player_status player_status(const struct player *p)
{
    return (struct player_status){p->sent, p->errors, p->last_errno, p->late};
}
