#include "signal/correlator.h"

#include <stdlib.h>
#include <string.h>

#include "signal/memory.h"
#include "signal/rivals.h"

struct correlator {
    struct window *window;
    struct rivals *rivals; /* NULL for the BWMC */
};

struct correlator *correlator_create(const struct metric_config *config)
{
    struct correlator *c = memory_claim(sizeof *c);
    if (c && (c->window = window_create(config->window, config->kernel)) &&
        (config->metric == METRIC_BWMC || (c->rivals = rivals_create(config))))
        return c;
    correlator_destroy(c);
    return NULL;
}

void correlator_destroy(struct correlator *c)
{
    if (!c)
        return;
    free(c->window);
    free(c->rivals);
    free(c);
}

void correlator_push(struct correlator *c, const struct lanes *sample, struct correlation *out)
{
    if (!c->rivals) {
        window_push(c->window, sample, out);
        return;
    }
    struct lanes old = c->window->ring[c->window->oldest];
    window_push(c->window, sample, out);
    rivals_update(c->rivals, c->window, &old, out);
}

void correlator_slide(struct correlator *c, const struct lanes *sample)
{
    struct correlation unused;
    if (c->rivals)
        correlator_push(c, sample, &unused);
    else if (memcmp(sample, &c->window->ring[c->window->oldest], sizeof *sample) == 0)
        window_step(c->window); /* as with the increments of a steady load, which are all zero */
    else
        window_push(c->window, sample, NULL);
}

bool metric_series(const struct metric_config *config, const float *rows, size_t count,
                   struct correlation *out)
{
    struct correlator *c = correlator_create(config);
    if (!c)
        return false;
    for (size_t k = 0; k < count; k++) {
        struct lanes sample;
        memcpy(sample.lane, rows + k * LANES, sizeof sample.lane);
        correlator_push(c, &sample, &out[k]);
    }
    correlator_destroy(c);
    return true;
}
