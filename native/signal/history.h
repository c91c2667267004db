/* The recent past of several quads. */
#pragma once
#include "signal/memory.h"
#include "signal/quad.h"

struct history {
    quad *rows; /* release with free() */
    unsigned width, mask, newest;
};

/* Keeps at least `depth` samples before the newest, all zero at first. */
static inline bool history_init(struct history *h, unsigned width, unsigned depth)
{
    *h = (struct history){.width = width, .mask = 1};
    while (h->mask < depth)
        h->mask = 2 * h->mask + 1;
    return (h->rows = memory_claim(sizeof(quad) * width * (h->mask + 1)));
}

static inline quad *history_row(const struct history *h, unsigned back)
{
    return h->rows + ((h->newest - back) & h->mask) * h->width;
}

/* For a row that is read at every sample: has the cache fetch it two samples ahead. */
static inline void history_expect(const struct history *h, unsigned back)
{
    memory_expect(history_row(h, back - 2), 2 * CACHE_LINE);
}

/* The row for a new sample, to be filled in. */
static inline quad *history_next(struct history *h)
{
    h->newest++;
    history_expect(h, 0);
    return history_row(h, 0);
}

/* A moment between two samples. */
struct past {
    const quad *later, *earlier;
    float share;
};

static inline struct past history_past(const struct history *h, float back)
{
    unsigned whole = (unsigned)back;
    return (struct past){history_row(h, whole), history_row(h, whole + 1), back - (float)whole};
}

static inline quad past_value(struct past past, unsigned column)
{
    return past.later[column] + past.share * (past.earlier[column] - past.later[column]);
}
