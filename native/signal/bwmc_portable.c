/* One four-lane vector for each end. The compiler makes SSE2, NEON or plain code of it. */
#include <math.h>
#include <string.h>

#include "signal/window.h"

#define KERNEL_NAME bwmc_portable
#define KERNEL_TARGET

typedef float quad __attribute__((vector_size(16)));
typedef int mask __attribute__((vector_size(16)));
typedef struct {
    quad local, remote;
} vec;

static inline quad pick(mask which, quad then, quad otherwise)
{
    return (quad)((which & (mask)then) | (~which & (mask)otherwise));
}

static inline vec if_less(vec a, vec b, vec then, vec otherwise)
{
    return (vec){pick(a.local < b.local, then.local, otherwise.local),
                 pick(a.remote < b.remote, then.remote, otherwise.remote)};
}

static inline vec load(const struct lanes *row)
{
    vec x;
    memcpy(&x.local, row->lane, sizeof x.local);
    memcpy(&x.remote, row->lane + CHANNELS, sizeof x.remote);
    return x;
}

static inline void store(struct lanes *row, vec x)
{
    memcpy(row->lane, &x.local, sizeof x.local);
    memcpy(row->lane + CHANNELS, &x.remote, sizeof x.remote);
}

static inline vec root(vec x)
{
    for (int k = 0; k < CHANNELS; k++) {
        x.local[k] = sqrtf(x.local[k]);
        x.remote[k] = sqrtf(x.remote[k]);
    }
    return x;
}

/* clang-format off */
static inline vec splat(float x) { return (vec){{x, x, x, x}, {x, x, x, x}}; }
static inline vec add(vec a, vec b) { return (vec){a.local + b.local, a.remote + b.remote}; }
static inline vec sub(vec a, vec b) { return (vec){a.local - b.local, a.remote - b.remote}; }
static inline vec mul(vec a, vec b) { return (vec){a.local * b.local, a.remote * b.remote}; }
static inline vec divide(vec a, vec b) { return (vec){a.local / b.local, a.remote / b.remote}; }
static inline vec min(vec a, vec b) { return if_less(a, b, a, b); }
static inline vec max(vec a, vec b) { return if_less(b, a, a, b); }
static inline vec other_end(vec x) { return (vec){x.remote, x.local}; }
static inline vec plus_product(vec sum, vec a, vec b) { return add(sum, mul(a, b)); }
static inline vec minus_product(vec sum, vec a, vec b) { return sub(sum, mul(a, b)); }
static inline void store_local(float *to, vec x) { memcpy(to, &x.local, sizeof x.local); }
/* clang-format on */

#include "signal/bwmc_body.h"
