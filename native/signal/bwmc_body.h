/*
 * The biweight midcorrelation of Tiferes (2022), equations 3.4 to 3.8 and 3.11, on eight lanes
 * with no branch that depends on the data. Each kernel defines `vec`, its operations, KERNEL_NAME
 * and KERNEL_TARGET, then includes this file.
 */
#include <math.h>

/*
 * Takes `old` out of the sorted rows and puts `new` in, in one pass. Rows from `old` upwards move
 * down by one; then each row becomes `new`, clamped between that row and the one below it.
 */
KERNEL_TARGET static inline void resort(struct lanes *sorted, int size, vec old, vec new)
{
    vec below = splat(-INFINITY), here = load(&sorted[0]);
#pragma GCC unroll 4
    for (int k = 0; k < size; k++) {
        vec above = load(&sorted[k + 1]);
        vec kept = if_less(here, old, here, above);
        store(&sorted[k], max(below, min(kept, new)));
        below = kept;
        here = above;
    }
}

/* The sum of |x - median|: the median drops out when rows are paired from the outside in. */
KERNEL_TARGET static inline vec total_deviation(const struct lanes *sorted, int size)
{
    vec even = splat(0), odd = splat(0);
    int low = 0, high = size - 1;
    for (; low + 1 < high - 1; low += 2, high -= 2) {
        even = add(even, sub(load(&sorted[high]), load(&sorted[low])));
        odd = add(odd, sub(load(&sorted[high - 1]), load(&sorted[low + 1])));
    }
    if (low < high)
        even = add(even, sub(load(&sorted[high]), load(&sorted[low])));
    return add(even, odd);
}

struct sums {
    vec square, product, difference;
};

/* Weights are in units of M, which the normalisation cancels, so no current can overflow them. */
KERNEL_TARGET static inline void weigh(struct sums *sums, vec x, vec median, vec per_m)
{
    vec u = mul(sub(x, median), per_m);
    vec w = mul(u, max(minus_product(splat(1), u, u), splat(0)));
    sums->square = plus_product(sums->square, w, w);
    sums->product = plus_product(sums->product, w, other_end(w));
    /* One end's lanes see local - remote and the other's its negative, so no |x| is needed. */
    sums->difference = max(sums->difference, sub(x, other_end(x)));
}

KERNEL_TARGET void KERNEL_NAME(struct window *window, const struct lanes *sample,
                               struct correlation *out)
{
    const int size = window->size;
    struct lanes *ring = window->ring, *sorted = window->sorted;
    vec new = load(sample);

    resort(sorted, size, load(&ring[window->oldest]), new);
    store(&ring[window->oldest], new);
    window_step(window);
    if (!out)
        return;

    vec median = mul(add(load(&sorted[(size - 1) / 2]), load(&sorted[size / 2])), splat(0.5f));
    /* A flat window gives 0 * inf here, and the NaN carries through to the coefficient. */
    vec per_m = divide(splat((float)size / 9), total_deviation(sorted, size));

    /* Two sets of sums, because one would wait on its own additions. */
    struct sums even = {splat(0), splat(0), splat(0)}, odd = even;
    for (int k = 0; k + 1 < size; k += 2) {
        weigh(&even, load(&ring[k]), median, per_m);
        weigh(&odd, load(&ring[k + 1]), median, per_m);
    }
    if (size & 1)
        weigh(&even, load(&ring[size - 1]), median, per_m);

    vec square = add(even.square, odd.square);
    vec difference = max(even.difference, odd.difference);
    vec coefficient = divide(add(even.product, odd.product), root(mul(square, other_end(square))));
    /* Rounding can pass 1 by a bit. In this operand order a NaN survives. */
    store_local(out->coefficient, max(splat(-1), min(splat(1), coefficient)));
    store_local(out->difference, max(difference, other_end(difference)));
    store_local(out->median, median);
    store_local(out->median + CHANNELS, other_end(median));
}
