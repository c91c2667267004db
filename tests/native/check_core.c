/* What Python cannot reach, and the portable kernel on whatever processor this is built for. */
#include <assert.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "bench/yardstick.h"
#include "engine/publisher.h"
#include "engine/report.h"
#include "live/busy_poll.h"
#include "live/clock.h"
#include "live/histogram.h"
#include "signal/metric.h"

static void kernels_match_plain_c(void)
{
    enum { COUNT = 1500 };
    static float rows[COUNT][LANES];
    static struct correlation expected[COUNT], found[COUNT];
    for (int k = 0; k < COUNT; k++)
        for (int lane = 0; lane < LANES; lane++)
            rows[k][lane] = 900 * sinf((float)(k * (lane + 3)) / 40) + (float)(rand() % 50);
    for (int window = WINDOW_MIN; window <= WINDOW_MAX; window = window * 5 / 2)
        for (enum kernel kernel = 0; kernel < KERNEL_COUNT && kernel_available(kernel); kernel++) {
            scalar_series(window, *rows, COUNT, expected);
            assert(metric_series(&(struct metric_config){METRIC_BWMC, kernel, window, 0}, *rows,
                                 COUNT, found));
            for (int k = window; k < COUNT; k++)
                for (int c = 0; c < CHANNELS; c++)
                    assert(fabsf(found[k].coefficient[c] - expected[k].coefficient[c]) < 1e-4f &&
                           found[k].difference[c] == expected[k].difference[c]);
        }
}

static void goose_counters_roll_over_to_one(void)
{
    static struct publisher_config config = {
        .first_repeat_ms = 2, .heartbeat_ms = 10, .member_count = 1, .member = {{0, 1, false}}};
    static struct publisher p;
    assert(publisher_init(&p, &config));
    p.message.st_num = UINT32_MAX;
    publisher_update(&p, (struct outputs){(unsigned[]){1}, 0}, &(struct clocks){0});
    assert(p.message.st_num == 1 && p.message.sq_num == 0);
    p.message.sq_num = UINT32_MAX;
    publisher_repeat(&p, &(struct clocks){.now_ns = SECOND});
    assert(p.message.sq_num == 1);
}

static void a_full_event_queue_still_takes_trips(void)
{
    struct reporter r = {queue_create(REPORT_CAPACITY, sizeof(struct event)), &(struct clocks){0},
                         0};
    for (int k = 0; k < 2 * REPORT_CAPACITY; k++)
        report(&r, (struct event){.kind = k % 2 ? EVENT_STREAM : EVENT_OPERATE});
    uint64_t lost = r.lost;
    report(&r, (struct event){.kind = EVENT_TRIP});
    assert(lost > REPORT_CAPACITY && r.lost == lost);
    free(r.queue);
}

enum { ITEMS = 200000 };

static void *produce(void *queue)
{
    for (int k = 0, *place; k < ITEMS; sched_yield())
        for (; k < ITEMS && (place = queue_reserve(queue, 0)); queue_commit(queue))
            *place = k++;
    return NULL;
}

static void the_queue_keeps_order_between_threads(void)
{
    struct queue *queue = queue_create(512, sizeof(int));
    pthread_t producer;
    pthread_create(&producer, NULL, produce, queue);
    for (int expected = 0, item; expected < ITEMS; sched_yield())
        while (queue_drain(queue, &item, 1))
            assert(item == expected++);
    pthread_join(producer, NULL);
    free(queue);
}

static void arrival_times_ignore_clock_steps(void)
{
    assert(steady_arrival_ns(9990, 10000, 500, 400) == 490);
    assert(steady_arrival_ns(9990, 10000 + 3600 * SECOND, 500, 400) == 400);
    assert(steady_arrival_ns(9990, 10000 - 3600 * SECOND, 500, 400) == 500);
}

static void durations_land_in_their_buckets(void)
{
    for (int64_t ns = 0; ns < 10 * SECOND; ns += 1 + ns / 7) {
        struct histogram h = {0};
        histogram_add(&h, ns);
        int k = 0;
        while (!h.count[k])
            k++;
        assert(ns <= histogram_limit_ns(k) && (k == 0 || ns > histogram_limit_ns(k - 1)));
    }
}

static void a_busy_poll_window_ends_in_silence_and_noise_cannot_prolong_it(void)
{
    struct busy_poll v = {0};
    assert(!busy_poll_frame(&v, false, SECOND) && !busy_poll_holds(&v, SECOND));
    assert(busy_poll_frame(&v, true, SECOND) && busy_poll_holds(&v, SECOND + MS / 2));
    assert(!busy_poll_holds(&v, SECOND + MS));
    int awake = 0;
    for (int64_t now_ns = 2 * SECOND; now_ns < 3 * SECOND; now_ns += SECOND / 4000) {
        awake += busy_poll_holds(&v, now_ns);
        busy_poll_frame(&v, true, now_ns);
    }
    assert(awake > 4000 / 5 && awake < 4000 / 3);
}

int main(void)
{
    kernels_match_plain_c();
    goose_counters_roll_over_to_one();
    a_full_event_queue_still_takes_trips();
    the_queue_keeps_order_between_threads();
    arrival_times_ignore_clock_steps();
    durations_land_in_their_buckets();
    a_busy_poll_window_ends_in_silence_and_noise_cannot_prolong_it();
    puts("core ok");
    return 0;
}
