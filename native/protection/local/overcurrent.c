/* 50 and 51, on each phase and on the residual. */
#include <stdlib.h>

#include "protection/local/measurands.h"

static const float RESET_RATIO = 0.95f, MULTIPLE_MAX = 30;

struct overcurrent {
    struct overcurrent_config config;
    quad above_for;
    double progress[CHANNELS]; /* 1 at the curve's time; a float would stall on the slow curves */
};

static void *create(const struct protection_config *config)
{
    struct overcurrent *o = memory_claim(sizeof *o);
    if (o)
        o->config = config->overcurrent;
    return o;
}

static void restart(void *self)
{
    struct overcurrent *o = self;
    *o = (struct overcurrent){.config = o->config};
}

/* With a pole open, the load itself flows in the residual. */
static quad measured_a(const struct measurands *m)
{
    return m->current_a * (quad){1, 1, 1, m->open ? 0 : 1};
}

static void step_instantaneous(void *self, const struct situation *situation,
                               struct verdict *verdict)
{
    struct overcurrent *o = self;
    const struct measurands *m = situation->local;
    const float *set = o->config.instantaneous_a;
    const quad_mask operated = o->above_for > m->config.cycle / 8;
    const quad pickup = (quad){set[0], set[1], set[2], set[3]} *
                        quad_pick(operated, quad_of(RESET_RATIO), quad_of(1));
    /* Under a heavy balanced fault the errors of the CTs add up to a residual. */
    const quad spurious = {0, 0, 0, 0.05f * quad_top(m->current_a)[0]};
    verdict->ready = measurands_are_ready(m);
    o->above_for = quad_min(
        quad_count(o->above_for, (pickup > 0) & (measured_a(m) > quad_max(pickup, spurious))),
        quad_of(m->config.cycle));
    verdict->phases = quad_bits(o->above_for > m->config.cycle / 8);
}

static void step_inverse_time(void *self, const struct situation *situation,
                              struct verdict *verdict)
{
    struct overcurrent *o = self;
    const struct measurands *m = situation->local;
    const quad current_a = measured_a(m);
    verdict->phases = 0;
    if (!(verdict->ready = measurands_are_ready(m)))
        return;
    for (int c = 0; c < CHANNELS; c++) {
        const struct curve *curve = &o->config.curve[c];
        if (!curve->pickup_a || current_a[c] < RESET_RATIO * curve->pickup_a) {
            o->progress[c] = 0;
        } else if (current_a[c] > curve->pickup_a && o->progress[c] < 1) {
            double multiple = fminf(current_a[c] / curve->pickup_a, MULTIPLE_MAX);
            double rate = 1 / (curve->a / (pow(multiple, curve->exponent) - 1) + curve->b);
            o->progress[c] += rate;
            /* The phasor has just settled. The time that it took to rise counts at the full rate.
             */
            if (m->since_onset == ceilf(1.3f * m->config.cycle))
                o->progress[c] = fmax(o->progress[c], rate * m->since_onset);
        }
        verdict->phases |= (unsigned)(o->progress[c] >= 1) << c;
    }
}

const struct element instantaneous_element = {.feed = FEED_LOCAL,
                                              .create = create,
                                              .destroy = free,
                                              .restart = restart,
                                              .step = step_instantaneous};
const struct element inverse_time_element = {.feed = FEED_LOCAL,
                                             .create = create,
                                             .destroy = free,
                                             .restart = restart,
                                             .step = step_inverse_time};
