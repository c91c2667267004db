#include "engine/report.h"

#include "engine/time.h"

enum { KEPT_FOR_TRIPS = REPORT_CAPACITY / 4, KEPT_FOR_RISES = REPORT_CAPACITY / 8, BURST = 20 };
#define COST_NS (500 * MS)

static size_t kept_from(enum event_kind kind)
{
    if (kind == EVENT_TRIP)
        return 0;
    return kind == EVENT_OPERATE || kind == EVENT_TRIP_RESET ? KEPT_FOR_RISES : KEPT_FOR_TRIPS;
}

void report(struct reporter *reporter, struct event event)
{
    struct event *place = queue_reserve(reporter->queue, kept_from(event.kind));
    if (!place) {
        atomic_fetch_add_explicit(&reporter->lost, 1, memory_order_relaxed);
        return;
    }
    event.utc_ns = reporter->clocks->utc_ns;
    *place = event;
    queue_commit(reporter->queue);
}

void condition_report(struct condition *c, struct reporter *reporter, bool regardless)
{
    int64_t now_ns = reporter->clocks->bus_ns;
    if (!regardless && c->paid_until_ns - now_ns >= BURST * COST_NS)
        return;
    c->paid_until_ns = most(c->paid_until_ns, now_ns) + COST_NS;
    report(reporter, (struct event){.kind = c->kind,
                                    .subject = c->subject,
                                    .cause = c->cause,
                                    .code = c->code,
                                    .skipped = c->unreported - 1,
                                    .time_s = c->time_s,
                                    .figure = c->figure});
    c->unreported = 0;
}
