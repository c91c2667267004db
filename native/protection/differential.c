/* 87L: operate where the two ends are unlike and their difference passes the pickup. */
#include <stdlib.h>
#include <string.h>

#include "protection/secure/secure.h"
#include "signal/correlator.h"
#include "signal/memory.h"

struct differential {
    struct differential_config config;
    struct correlator *correlator;
    int filled;
    struct secure *secure; /* NULL in the published mode */
};

static void destroy(void *self)
{
    struct differential *d = self;
    correlator_destroy(d->correlator);
    secure_destroy(d->secure);
    free(d);
}

static void *create(const struct protection_config *config)
{
    struct differential *d = memory_claim(sizeof *d);
    if (!d)
        return NULL;
    d->config = config->differential;
    if ((d->correlator = correlator_create(&d->config.metric)) &&
        (!d->config.secure || (d->secure = secure_create(&d->config))))
        return d;
    destroy(d);
    return NULL;
}

/* The old samples need no clearing: they have left the window by the time it counts as full. */
static void restart(void *self)
{
    struct differential *d = self;
    d->filled = 0;
    if (d->secure)
        secure_restart(d->secure);
}

static struct lanes through_currents(const struct sample *sample)
{
    const float *l = sample->end[END_LOCAL].current_a, *r = sample->end[END_REMOTE].current_a;
    return (struct lanes){{l[0], l[1], l[2], (l[0] + l[1] + l[2]) / 3, //
                           -r[0], -r[1], -r[2], -(r[0] + r[1] + r[2]) / 3}};
}

static void step(void *self, const struct situation *situation, struct verdict *verdict)
{
    const struct sample *sample = situation->sample;
    struct differential *d = self;
    struct lanes currents = through_currents(sample);
    struct correlation now;

    correlator_push(d->correlator, &currents, &now);
    d->filled += d->filled < d->config.metric.window;

    verdict->ready = d->filled == d->config.metric.window;
    verdict->phases = 0;
    for (int c = 0; c < (d->config.zero_sequence ? CHANNELS : PHASES); c++)
        if (now.coefficient[c] < 0 && now.difference[c] > d->config.pickup_a)
            verdict->phases |= 1u << c;
    memcpy(verdict->coefficient, now.coefficient, sizeof now.coefficient);
    memcpy(verdict->difference_a, now.difference, sizeof now.difference);
    if (d->secure)
        secure_step(d->secure, sample, verdict);
}

const struct element differential_element = {
    .feed = FEED_BOTH_ENDS, .create = create, .destroy = destroy, .restart = restart, .step = step};
