/* One four-lane vector for each end. */
#include <string.h>

#include "signal/quad.h"
#include "signal/window.h"

#define KERNEL_NAME bwmc_portable
#define KERNEL_TARGET

typedef struct {
    quad local, remote;
} vec;

static inline vec if_less(vec a, vec b, vec then, vec otherwise)
{
    return (vec){quad_pick(a.local < b.local, then.local, otherwise.local),
                 quad_pick(a.remote < b.remote, then.remote, otherwise.remote)};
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

/* clang-format off */
static inline vec splat(float x) { return (vec){{x, x, x, x}, {x, x, x, x}}; }
static inline vec add(vec a, vec b) { return (vec){a.local + b.local, a.remote + b.remote}; }
static inline vec sub(vec a, vec b) { return (vec){a.local - b.local, a.remote - b.remote}; }
static inline vec mul(vec a, vec b) { return (vec){a.local * b.local, a.remote * b.remote}; }
static inline vec divide(vec a, vec b) { return (vec){a.local / b.local, a.remote / b.remote}; }
static inline vec min(vec a, vec b) { return (vec){quad_min(a.local, b.local), quad_min(a.remote, b.remote)}; }
static inline vec max(vec a, vec b) { return (vec){quad_max(a.local, b.local), quad_max(a.remote, b.remote)}; }
static inline vec root(vec x) { return (vec){quad_root(x.local), quad_root(x.remote)}; }
static inline vec other_end(vec x) { return (vec){x.remote, x.local}; }
static inline vec plus_product(vec sum, vec a, vec b) { return add(sum, mul(a, b)); }
static inline vec minus_product(vec sum, vec a, vec b) { return sub(sum, mul(a, b)); }
static inline void store_local(float *to, vec x) { memcpy(to, &x.local, sizeof x.local); }
/* clang-format on */

#include "signal/bwmc_body.h"
