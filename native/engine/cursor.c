#include "engine/cursor.h"

#include "engine/time.h"
#include "signal/bits.h"

/* A gap that can be bridged is not worth a long wait. A longer one would block anyway. */
#define REORDER_NS (2 * MS)

/*
 * When the instant's last sample arrived, or NEVER. Equal counters that arrive further apart than
 * the channel allows are not the same instant.
 */
static inline int64_t completed_ns(const struct cursor *c, int64_t index,
                                   const struct slot *slot[STREAM_MAX])
{
    int64_t first_ns = NEVER, last_ns = LONG_AGO;
    FOR_EACH_BIT (k, c->needed) {
        if (!(slot[k] = stream_at(c->stream[k], index)))
            return NEVER;
        first_ns = least(first_ns, slot[k]->arrival_ns);
        last_ns = most(last_ns, slot[k]->arrival_ns);
    }
    return last_ns - first_ns <= c->delay_ns ? last_ns : NEVER;
}

/* False while a wanted stream is only a little behind, or may be starting with the others. */
static bool gather_wanted(const struct cursor *c, int64_t now_ns, struct instant *instant)
{
    const int64_t local_ns = instant->slot[0]->arrival_ns;
    FOR_EACH_BIT (k, c->wanted) {
        const struct stream *s = c->stream[k];
        const struct slot *slot = stream_at(s, c->nearest);
        const int64_t due_ns =
            s->newest_ns + (int64_t)((double)(c->nearest - s->newest) * s->period_ns);
        const bool is_coming = s->running && s->newest < c->nearest &&
                               due_ns - local_ns <= c->delay_ns &&
                               now_ns - s->heard_ns <= c->delay_ns;
        if (!slot && (is_coming || c->fresh) && now_ns - local_ns <= c->delay_ns)
            return false;
        const int64_t apart_ns = slot ? slot->arrival_ns - local_ns : NEVER;
        instant->slot[k] = most(apart_ns, -apart_ns) <= c->delay_ns ? slot : NULL;
    }
    return true;
}

void cursor_restart(struct cursor *c)
{
    c->running = false;
}

void cursor_offer(struct cursor *c, int64_t index)
{
    const struct slot *slot[STREAM_MAX];
    if ((c->running && index < c->next) || completed_ns(c, index, slot) == NEVER)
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
    int64_t complete_ns = NEVER;
    while (c->nearest <= c->furthest &&
           (complete_ns = completed_ns(c, c->nearest, instant->slot)) == NEVER)
        c->nearest++;
    if (complete_ns == NEVER)
        return false;

    int64_t missing = c->nearest - c->next;
    /* While late samples are still closing a gap from its start, the wait begins anew. */
    complete_ns = most(complete_ns, c->fresh ? LONG_AGO : c->taken_ns);
    if (missing && c->furthest - c->nearest < c->stream[0]->size / 4 &&
        now_ns - complete_ns < (missing > BRIDGE_MAX ? c->delay_ns : REORDER_NS))
        return false;
    if (c->wanted && !gather_wanted(c, now_ns, instant))
        return false;
    c->taken_ns = complete_ns;
    instant->index = c->nearest;
    instant->missing = c->fresh ? -1 : missing;
    c->fresh = false;
    c->next = ++c->nearest;
    return true;
}
