#include "engine/queue.h"

#include <stdatomic.h>
#include <string.h>

#include "signal/memory.h"

struct queue {
    size_t capacity, item_size;
    /* Each side writes its own cache line. */
    _Alignas(64) atomic_size_t written;
    _Alignas(64) atomic_size_t read;
    _Alignas(64) unsigned char items[];
};

struct queue *queue_create(size_t capacity, size_t item_size)
{
    size_t rounded = 1;
    while (rounded < capacity)
        rounded *= 2;
    struct queue *q = memory_claim(sizeof *q + rounded * item_size);
    if (q) {
        q->capacity = rounded;
        q->item_size = item_size;
    }
    return q;
}

static void *item(struct queue *q, size_t number)
{
    return q->items + (number & (q->capacity - 1)) * q->item_size;
}

void *queue_reserve(struct queue *q, size_t spare)
{
    size_t written = atomic_load_explicit(&q->written, memory_order_relaxed);
    size_t read = atomic_load_explicit(&q->read, memory_order_acquire);
    return written - read + spare < q->capacity ? item(q, written) : NULL;
}

static void advance(atomic_size_t *count)
{
    atomic_store_explicit(count, atomic_load_explicit(count, memory_order_relaxed) + 1,
                          memory_order_release);
}

void queue_commit(struct queue *q)
{
    advance(&q->written);
    memory_expect(item(q, atomic_load_explicit(&q->written, memory_order_relaxed) + 2),
                  2 * CACHE_LINE);
}

const void *queue_peek(struct queue *q, size_t position)
{
    size_t read = atomic_load_explicit(&q->read, memory_order_relaxed);
    size_t written = atomic_load_explicit(&q->written, memory_order_acquire);
    return position < written - read ? item(q, read + position) : NULL;
}

void queue_release(struct queue *q)
{
    advance(&q->read);
}

size_t queue_drain(struct queue *q, void *items, size_t limit)
{
    size_t count = 0;
    for (const void *next; count < limit && (next = queue_peek(q, 0)); count++) {
        memcpy((unsigned char *)items + count * q->item_size, next, q->item_size);
        queue_release(q);
    }
    return count;
}
