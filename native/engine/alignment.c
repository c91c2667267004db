#include "engine/alignment.h"

#include <math.h>

enum { ARRIVALS_MIN = 4 };

void alignment_forget(struct alignment *a)
{
    *a = (struct alignment){
        .period_ns = a->period_ns, .cycle = a->cycle, .trusted_angle = {NAN, NAN}};
}

void alignment_break(struct alignment *a)
{
    if (!a->trusted.count && a->recent.count >= ARRIVALS_MIN)
        a->trusted = a->recent;
    if (a->trusted.count && a->state == ALIGNED)
        a->state = VERIFYING;
    a->recent.count = 0;
    a->watch = 0;
}

/* How far above the true floor the earliest of these arrivals may lie. */
static double uncertainty_ns(const struct arrivals *arrivals, int of_count)
{
    double jitter_ns = 0;
    for (int end = 0; end < END_COUNT; end++)
        jitter_ns =
            fmax(jitter_ns, arrivals->sum_ns[end] / arrivals->count - arrivals->floor_ns[end]);
    return 8 * jitter_ns / of_count;
}

static double distance_ns(const struct arrivals *arrivals)
{
    return arrivals->floor_ns[END_REMOTE] - arrivals->floor_ns[END_LOCAL];
}

static bool same_distance(struct alignment *a)
{
    int count = a->recent.count < a->trusted.count ? a->recent.count : a->trusted.count;
    a->shift_ns = distance_ns(&a->recent) - distance_ns(&a->trusted);
    return fabs(a->shift_ns) < a->period_ns / 2 + uncertainty_ns(&a->trusted, count);
}

static bool same_angle(const struct alignment *a, const float angle[QUANTITIES])
{
    int quantity =
        isnan(angle[BY_VOLTAGE] - a->trusted_angle[BY_VOLTAGE]) ? BY_CURRENT : BY_VOLTAGE;
    double turned = remainder(angle[quantity] - a->trusted_angle[quantity], 2 * M_PI);
    /* A jump of a whole cycle would not show in the angle. */
    double cycles = a->shift_ns / (a->cycle * a->period_ns);
    return fabs(turned) < M_PI / a->cycle &&
           (fabs(cycles) < 0.5 || fabs(remainder(cycles, 1)) > 0.1);
}

static bool comes_early(const struct alignment *a, const double late_ns[END_COUNT])
{
    double margin_ns = a->period_ns / 2 + uncertainty_ns(&a->trusted, a->trusted.count);
    return late_ns[END_LOCAL] < a->trusted.floor_ns[END_LOCAL] - margin_ns ||
           late_ns[END_REMOTE] < a->trusted.floor_ns[END_REMOTE] - margin_ns;
}

bool alignment_check(struct alignment *a, const struct instant *instant, unsigned stream)
{
    const double due_ns = (double)instant->index * a->period_ns;
    const double late_ns[END_COUNT] = {(double)instant->slot[0]->arrival_ns - due_ns,
                                       (double)instant->slot[stream]->arrival_ns - due_ns};

    if (instant->missing > 0 && a->state == ALIGNED) {
        a->watch = a->cycle;
        if (!a->trusted.count && a->recent.count >= ARRIVALS_MIN)
            a->trusted = a->recent;
    }
    if (a->watch) {
        a->watch--;
        if (a->trusted.count && comes_early(a, late_ns))
            alignment_break(a);
    }

    struct arrivals *r = &a->recent;
    for (int end = 0; end < END_COUNT; end++) {
        if (!r->count || late_ns[end] < r->floor_ns[end])
            r->floor_ns[end] = late_ns[end];
        r->sum_ns[end] = (r->count ? r->sum_ns[end] : 0) + late_ns[end];
    }
    r->count++;
    return a->state == ALIGNED || (a->state == VERIFYING && same_distance(a));
}

void alignment_cycle(struct alignment *a, const float angle[QUANTITIES])
{
    if (a->recent.count < a->cycle)
        return;
    if (a->state == ALIGNED || same_distance(a) || same_angle(a, angle)) {
        a->state = ALIGNED;
        a->trusted = a->recent;
        for (int quantity = 0; quantity < QUANTITIES; quantity++)
            a->trusted_angle[quantity] = angle[quantity];
    } else {
        a->state = JUMPED;
    }
    a->recent.count = 0;
}
