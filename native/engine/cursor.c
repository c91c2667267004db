#include "engine/cursor.h"

#include "engine/time.h"

/* A gap that can be bridged is not worth a long wait. A longer one would block anyway. */
#define REORDER_NS (2 * MS)

/* Equal counters that arrive further apart than the channel allows are not the same instant. */
static bool complete(const struct cursor *c, int64_t index, const struct slot *slot[END_COUNT])
{
    slot[END_REMOTE] = NULL;
    for (int end = 0; end < c->end_count; end++)
        if (!(slot[end] = stream_at(c->stream[end], index)))
            return false;
    int64_t apart_ns = slot[c->end_count - 1]->arrival_ns - slot[END_LOCAL]->arrival_ns;
    return most(apart_ns, -apart_ns) <= c->delay_ns;
}

void cursor_restart(struct cursor *c)
{
    c->running = false;
}

void cursor_offer(struct cursor *c, int64_t index)
{
    const struct slot *slot[END_COUNT];
    if ((c->running && index < c->next) || !complete(c, index, slot))
        return;
    if (!c->running) {
        c->running = c->fresh = true;
        c->next = c->nearest = c->furthest = index;
    } else if (c->nearest > c->furthest) {
        c->nearest = c->furthest = index;
    } else {
        c->nearest = least(c->nearest, index);
        c->furthest = most(c->furthest, index);
    }
}

bool cursor_take(struct cursor *c, int64_t now_ns, struct instant *instant)
{
    if (!c->running)
        return false;
    while (c->nearest <= c->furthest && !complete(c, c->nearest, instant->slot))
        c->nearest++;
    if (c->nearest > c->furthest)
        return false;

    int64_t missing = c->nearest - c->next;
    int64_t complete_ns =
        most(instant->slot[END_LOCAL]->arrival_ns, instant->slot[c->end_count - 1]->arrival_ns);
    /* While late samples are still closing a gap from its start, the wait begins anew. */
    complete_ns = most(complete_ns, c->fresh ? LONG_AGO : c->taken_ns);
    if (missing && c->furthest - c->nearest < c->stream[END_LOCAL]->size / 4 &&
        now_ns - complete_ns < (missing > BRIDGE_MAX ? c->delay_ns : REORDER_NS))
        return false;
    c->taken_ns = complete_ns;
    instant->index = c->nearest;
    instant->missing = c->fresh ? -1 : missing;
    c->fresh = false;
    c->next = ++c->nearest;
    return true;
}
