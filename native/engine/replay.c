#include "engine/replay.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "engine/queue.h"
#include "engine/time.h"
#include "signal/memory.h"

/* Every timer has run out by then, so the rest of a longer silence is skipped. */
#define SILENCE_MAX_NS (20 * SECOND)
/* A few frames from the past are out of order. More in a row mean that the clock was set back. */
#define STEP_BACK_NS (50 * MS)
enum { STEP_BACK_FRAMES = 8, GOOSE_CAPACITY = 1024, IN_FLIGHT_CAPACITY = 64 };

struct replay {
    struct clocks clocks; /* the steady ones start at 0 */
    int64_t zero_utc_ns, due_ns;
    int frames_behind;
    struct bus_counts counts;
    struct queue *goose, *in_flight;
    int64_t delay_ns;
    struct directory *directory;
    size_t count;
    struct engine *engines[];
};

static void enqueue(struct queue *queue, struct span frame, int64_t time_ns)
{
    struct timed_frame *kept = queue ? queue_reserve(queue, 0) : NULL;
    if (kept) {
        kept->time_ns = time_ns;
        kept->size = (uint32_t)frame.size;
        memcpy(kept->data, frame.data, frame.size);
        queue_commit(queue);
    }
}

static int64_t keep(void *context, struct span frame)
{
    struct replay *r = context;
    enqueue(r->goose, frame, r->clocks.utc_ns);
    enqueue(r->in_flight, frame, r->clocks.now_ns + r->delay_ns);
    return r->clocks.now_ns;
}

static void set_clocks(struct replay *r, int64_t now_ns)
{
    r->clocks = (struct clocks){now_ns, now_ns, r->zero_utc_ns + now_ns};
}

struct replay *replay_create(struct engine *const *engines, size_t count, int64_t start_utc_ns,
                             bool keep_goose)
{
    struct replay *r = memory_claim(sizeof *r + count * sizeof *r->engines);
    if (!r || !(r->directory = directory_create(count)) ||
        (keep_goose &&
         !(r->goose = queue_create(GOOSE_CAPACITY * count, sizeof(struct timed_frame))))) {
        replay_destroy(r);
        return NULL;
    }
    directory_list(r->directory, engines, count);
    r->count = count;
    r->zero_utc_ns = start_utc_ns;
    set_clocks(r, 0);
    for (size_t k = 0; k < count; k++) {
        r->engines[k] = engines[k];
        engine_start(engines[k], (struct sender){keep, r}, &r->clocks);
    }
    return r;
}

bool replay_connect(struct replay *r, int64_t delay_ns)
{
    r->delay_ns = delay_ns;
    return (r->in_flight = queue_create(IN_FLIGHT_CAPACITY * r->count, sizeof(struct timed_frame)));
}

void replay_destroy(struct replay *r)
{
    if (!r)
        return;
    directory_destroy(r->directory);
    free(r->goose);
    free(r->in_flight);
    free(r);
}

static void tick_until(struct replay *r, int64_t now_ns)
{
    const int64_t last_ns = r->clocks.now_ns + SILENCE_MAX_NS;
    while (r->due_ns < now_ns) {
        set_clocks(r, r->due_ns <= last_ns ? r->due_ns : now_ns);
        r->due_ns = NEVER;
        for (size_t k = 0; k < r->count; k++)
            r->due_ns = least(r->due_ns, engine_tick(r->engines[k], &r->clocks));
    }
    set_clocks(r, most(now_ns, r->clocks.now_ns));
}

static void run_until(struct replay *r, int64_t now_ns)
{
    const struct timed_frame *next;
    while (r->in_flight && (next = queue_peek(r->in_flight, 0)) && next->time_ns <= now_ns) {
        tick_until(r, next->time_ns);
        directory_deliver(r->directory, (struct span){next->data, next->size}, UNTAGGED, &r->clocks,
                          &r->counts);
        queue_release(r->in_flight);
    }
    tick_until(r, now_ns);
}

static bool backed_up(struct replay *r)
{
    for (size_t k = 0; k < r->count; k++)
        if (engine_is_backed_up(r->engines[k]))
            return true;
    return r->goose && !queue_reserve(r->goose, GOOSE_CAPACITY * r->count / 2);
}

void replay_frames(struct replay *r, struct frame_batch *batch)
{
    for (; batch->count && !backed_up(r); batch->count--) {
        int64_t utc_ns = *batch->times_ns++;
        r->frames_behind = r->clocks.utc_ns - utc_ns > STEP_BACK_NS ? r->frames_behind + 1 : 0;
        if (r->frames_behind == STEP_BACK_FRAMES)
            r->zero_utc_ns = utc_ns - r->clocks.now_ns;
        run_until(r, utc_ns - r->zero_utc_ns);

        struct span frame = {batch->data, *batch->sizes++};
        batch->data += frame.size;
        directory_deliver(r->directory, frame, UNTAGGED, &r->clocks, &r->counts);
    }
}

size_t replay_samples(struct replay *r, double sample_rate_hz, int64_t first_index,
                      const float *rows, size_t count)
{
    size_t used = 0;
    for (; used < count && !backed_up(r); used++) {
        int64_t index = first_index + (int64_t)used;
        run_until(r, llrint((double)index * 1e9 / sample_rate_hz));
        for (size_t k = 0; k < r->count; k++) {
            engine_sample(r->engines[k], index, rows, &r->clocks);
            rows += engine_sample_width(r->engines[k]);
        }
    }
    return used;
}

void replay_finish(struct replay *r)
{
    for (size_t k = 0; k < r->count; k++)
        engine_stop(r->engines[k], &r->clocks);
}

size_t replay_goose(struct replay *r, struct timed_frame *frames, size_t limit)
{
    return r->goose ? queue_drain(r->goose, frames, limit) : 0;
}

struct bus_counts replay_counts(const struct replay *r)
{
    return r->counts;
}
