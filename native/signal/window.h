/* The last N samples of eight lanes, kept in arrival order and in sorted order. */
#pragma once
#include "signal/kernel.h"

struct lanes {
    _Alignas(32) float lane[LANES];
};

struct window {
    void (*push)(struct window *, const struct lanes *, struct correlation *);
    int size;
    int oldest;           /* where the next sample goes */
    struct lanes *sorted; /* each lane in rising order, then one row of +inf */
    struct lanes ring[];
};

/* The window starts full of zeros. Release it with free(). */
struct window *window_create(int size, enum kernel kernel);

static inline void window_step(struct window *window)
{
    window->oldest = window->oldest + 1 < window->size ? window->oldest + 1 : 0;
}

/* Replaces the oldest sample, which must be finite. With `out`, it correlates the ends. O(N). */
static inline void window_push(struct window *window, const struct lanes *sample,
                               struct correlation *out)
{
    window->push(window, sample, out);
}

void bwmc_portable(struct window *, const struct lanes *, struct correlation *);
void bwmc_avx2(struct window *, const struct lanes *, struct correlation *);
