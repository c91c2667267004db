/*
 * The Bayesian current comparator of bayes.py, a sample at a time, for the live relay.
 *
 *     cc -O2 -shared -fPIC -I "$(ied --include-dir)" bayes.c -o bayes.so -lm
 */
#include <ied_element.h>

enum { PHASES = 3, WINDOW_MAX = 512 };

struct sample {
    double operate_a;
    bool passes; /* the slope */
};

struct bayes {
    const float *local_a, *remote_a;
    float *probability;
    double pickup_a, slope, threshold;
    double log_for, log_against; /* what a sample that passes, or does not, adds to the odds */
    int window, filled, newest;
    double weight[WINDOW_MAX]; /* by age */
    struct sample ring[PHASES][WINDOW_MAX];
};

static void create(void *self, struct ied_setup *setup)
{
    struct bayes *b = self;
    const double p1 = setup->number(setup, "p1", 0.75), p2 = setup->number(setup, "p2", 0.05);
    const double beta = setup->number(setup, "beta", 4);
    const double window = setup->number(setup, "window", 64);
    b->pickup_a = setup->number(setup, "pickup_a", IED_NEEDED);
    b->slope = setup->number(setup, "slope", 0.5);
    b->threshold = setup->number(setup, "threshold", 0.1);
    if (window < 1 || window > WINDOW_MAX || window != floor(window)) {
        setup->refuse(setup, "the parameter window must be 1 to 512 samples");
        return;
    }
    b->window = (int)window;
    b->log_for = log(p1 / p2);
    b->log_against = log((1 - p1) / (1 - p2));
    for (int age = 0; age < b->window; age++)
        b->weight[age] = exp(-beta * age);

    b->local_a = setup->read_analog(setup, "IA");
    b->remote_a = setup->read_analog(setup, "IAR");
    b->probability = setup->write_analog(setup, "probability", "A B C", "");
}

static void restart(void *self)
{
    ((struct bayes *)self)->filled = 0;
}

static bool operates(struct bayes *b, int phase)
{
    double weight_for = 0, weight_against = 0, largest_a = 0;
    int count = 0;
    for (int age = 0, at = b->newest; age < b->window; age++, at = (at ? at : b->window) - 1) {
        const struct sample *s = &b->ring[phase][at];
        count += s->passes;
        weight_for += s->passes ? b->weight[age] : 0;
        weight_against += s->passes ? 0 : b->weight[age];
        largest_a = s->operate_a > largest_a ? s->operate_a : largest_a;
    }
    const double log_odds = log(weight_for) - log(weight_against) + count * b->log_for +
                            (b->window - count) * b->log_against;
    const double probability = 1 / (1 + exp(-log_odds));
    b->probability[phase] = (float)probability;
    return probability > b->threshold && largest_a > b->pickup_a;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct bayes *b = self;
    b->newest = (b->newest + 1) % b->window;
    for (int p = 0; p < PHASES; p++) {
        const double local = b->local_a[p], remote = b->remote_a[p];
        const double operate = fabs(local + remote), restraint = (fabs(local) + fabs(remote)) / 2;
        b->ring[p][b->newest] = (struct sample){operate, operate > b->slope * restraint};
    }
    b->filled += b->filled < b->window;
    if (b->filled < b->window)
        return (struct ied_verdict){0, IED_FILLING};

    unsigned phases = 0;
    for (int p = 0; p < PHASES; p++)
        phases |= (unsigned)operates(b, p) << p;
    return (struct ied_verdict){phases, IED_READY};
}

const struct ied_element ied_element = {.version = IED_ELEMENT_VERSION,
                                        .size = sizeof(struct bayes),
                                        .create = create,
                                        .restart = restart,
                                        .step = step};
