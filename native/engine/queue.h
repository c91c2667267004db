/* A wait-free queue between one producer and one consumer. Items are used in place. */
#pragma once
#include <stddef.h>

struct queue;

/* Holds at least `capacity` items. Release with free(). */
struct queue *queue_create(size_t capacity, size_t item_size);

/* The producer fills the item, then commits it. NULL unless more than `spare` items are free. */
void *queue_reserve(struct queue *queue, size_t spare);
void queue_commit(struct queue *queue);

/* The consumer reads items, from the oldest at 0, and releases the oldest. NULL past the last. */
const void *queue_peek(struct queue *queue, size_t position);
void queue_release(struct queue *queue);

/* Copies out and releases up to `limit` items; returns how many. */
size_t queue_drain(struct queue *queue, void *items, size_t limit);
