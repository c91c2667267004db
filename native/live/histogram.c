#include "live/histogram.h"

#include "engine/time.h"

/* A bucket's number is a tiny float: an exponent, then the three bits below the top one. */
void histogram_add(struct histogram *h, int64_t duration_ns)
{
    uint64_t ns = (uint64_t)most(duration_ns, 0);
    int shift = 60 - __builtin_clzll(ns | 8);
    h->count[least(8 * shift + (int64_t)(ns >> shift), HISTOGRAM_BUCKETS - 1)]++;
    h->sum_ns += duration_ns;
    h->worst_ns = most(h->worst_ns, duration_ns);
}

int64_t histogram_limit_ns(int bucket)
{
    return bucket < 16 ? bucket : ((int64_t)(9 + bucket % 8) << (bucket / 8 - 1)) - 1;
}
