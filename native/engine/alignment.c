#include "engine/alignment.h"

#include <math.h>

/* At 60 Hz this leaves a difference of 8 % of the through current, well inside the restraint. */
static const double OFFSET_MAX_NS = 200e3;
enum { ARRIVALS_MIN = 4, WATCH_CYCLES = 2 };
enum { UNCLEAR_CYCLES = 15 }; /* longer than a fault lasts */
enum { FAULT_CYCLES = 4 };    /* longer than a CT stays wholly saturated */
enum { SYNCH_NONE = 0, SYNCH_LOCAL = 1, SYNCH_GLOBAL = 2 }; /* smpSynch; higher ones name a clock */

static float radians(const struct alignment *a, double ns)
{
    return (float)(2 * M_PI * ns / (a->config.cycle * a->config.period_ns));
}

void alignment_forget(struct alignment *a)
{
    *a = (struct alignment){.config = a->config};
}

void alignment_pause(struct alignment *a)
{
    if (a->state != MISALIGNED)
        alignment_forget(a);
}

void alignment_doubt_rate(struct alignment *a)
{
    if (a->trusted.count < a->config.cycle)
        alignment_forget(a);
    else
        alignment_break(a);
}

void alignment_inherit(struct alignment *a, const struct alignment *old)
{
    const struct alignment_config config = a->config;
    if (old->state != MISALIGNED)
        return;
    *a = *old;
    a->config = config;
    alignment_break(a);
}

static void trust_early(struct alignment *a)
{
    if (a->trusted.count || a->recent.count < ARRIVALS_MIN)
        return;
    a->trusted = a->recent;
    a->trusted_named_clock = a->clock_is_named;
}

static void verify(struct alignment *a, enum cause cause)
{
    trust_early(a);
    /* If that shift was a new route, the old distance would now mean a wrong clock. */
    if ((a->state == SHIFTED || a->state == MEASURING) && !a->suspected)
        a->suspected = radians(a, a->shift_ns);
    if (a->trusted.count && a->state != MISALIGNED) {
        a->state = VERIFYING;
        a->cause = cause;
    }
    a->recent.count = 0;
    a->watch = a->fault_for = 0;
    a->meter = (struct angle_meter){0};
}

void alignment_break(struct alignment *a)
{
    verify(a, CAUSE_COUNTER_JUMP);
}

/* Global time is one clock whoever serves it. A local clock must be the same one. */
static bool claim_one_clock(const struct alignment *a, const struct slot *l, const struct slot *r)
{
    if (l->smp_synch != r->smp_synch)
        return false;
    if (l->smp_synch == SYNCH_NONE)
        return a->config.allow_unsynchronised;
    return l->smp_synch == SYNCH_GLOBAL || !l->grandmaster || !r->grandmaster ||
           l->grandmaster == r->grandmaster;
}

/* One test set sends smpSynch 1 on both streams. So do two units that have each lost their clock.
 */
static bool name_their_clock(const struct slot *l, const struct slot *r)
{
    return l->smp_synch > SYNCH_LOCAL || (l->smp_synch && l->grandmaster && r->grandmaster);
}

/* How far above the true floor the earliest of so many arrivals may lie. */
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
    const int count = a->recent.count < a->trusted.count ? a->recent.count : a->trusted.count;
    a->shift_ns = distance_ns(&a->recent) - distance_ns(&a->trusted);
    return fabs(a->shift_ns) < OFFSET_MAX_NS + uncertainty_ns(&a->trusted, count);
}

/*
 * A counter that jumps ahead by a sample or two looks like loss, but its frames come too soon. And
 * a queue that was emptying may have passed for the old distance.
 */
static void watch_after_gap(struct alignment *a, const struct instant *instant,
                            const double late_ns[END_COUNT])
{
    if (instant->missing > 0 && instant->missing <= BRIDGE_MAX) {
        a->watch = WATCH_CYCLES * a->config.cycle;
        trust_early(a);
    }
    if (!a->watch || !a->trusted.count)
        return;
    a->watch--;
    const double margin_ns = OFFSET_MAX_NS + uncertainty_ns(&a->trusted, a->trusted.count);
    for (int end = 0; end < END_COUNT; end++)
        if (late_ns[end] < a->trusted.floor_ns[end] - margin_ns)
            alignment_break(a);
}

/* A unit whose clock is set may wait, or hurry, and go on with the next counter. */
static bool has_stepped(const struct alignment *a, const double late_ns[END_COUNT])
{
    /* A host or a switch that stalls holds up both alike, which leaves them in step. */
    const double apart_ns = late_ns[END_REMOTE] - a->last_late_ns[END_REMOTE] -
                            (late_ns[END_LOCAL] - a->last_late_ns[END_LOCAL]);
    if (fabs(apart_ns) < OFFSET_MAX_NS / 2)
        return false;
    for (int end = 0; end < END_COUNT; end++) {
        const double waited_ns = late_ns[end] - a->last_late_ns[end];
        /* Jitter can pass for a wait, but never brings a frame sooner. */
        const bool is_early = a->trusted.floor_ns[end] - late_ns[end] > OFFSET_MAX_NS;
        if ((is_early || waited_ns > OFFSET_MAX_NS) &&
            angle_has_leapt(&a->meter, &a->config.angle, end, radians(a, OFFSET_MAX_NS),
                            is_early ? (float)M_PI : radians(a, 2 * waited_ns)))
            return true;
    }
    return false;
}

static void measure_rising_current(struct alignment *a)
{
    if (a->state == SHIFTED && angle_is_rising(&a->meter, &a->config.angle, &a->last_angles)) {
        a->state = MEASURING;
        a->settling = (int)(fabs(a->shift_ns) / a->config.period_ns) + 2;
    }
    if (a->state == MEASURING && a->settling) {
        a->settling--;
        a->recent.count = 0;
        a->meter = (struct angle_meter){0};
    }
}

static void add_arrivals(struct alignment *a, const double late_ns[END_COUNT])
{
    struct arrivals *r = &a->recent;
    for (int end = 0; end < END_COUNT; end++) {
        if (!r->count || late_ns[end] < r->floor_ns[end])
            r->floor_ns[end] = late_ns[end];
        r->sum_ns[end] = (r->count ? r->sum_ns[end] : 0) + late_ns[end];
        a->last_late_ns[end] = late_ns[end];
    }
    r->count++;
}

static void trust(struct alignment *a, const struct angles *now)
{
    a->state = ALIGNED;
    a->trusted = a->recent;
    a->trusted_named_clock = a->clock_is_named;
    a->trusted_angles = *now;
    a->shift_ns = a->angles_shift_ns = a->suspected = a->unclear_for = 0;
}

/* The distance stays as it was first trusted, or a slow drift would carry it along. */
static void stay_aligned(struct alignment *a, const struct angles *now)
{
    const double shift_ns = a->shift_ns;
    a->state = ALIGNED;
    a->suspected = a->unclear_for = 0;
    a->trusted = a->recent;
    a->trusted.floor_ns[END_REMOTE] -= shift_ns;
    a->trusted.sum_ns[END_REMOTE] -= shift_ns * a->trusted.count;
    if (fabs(shift_ns) < OFFSET_MAX_NS / 2 && now->is_steady) {
        a->trusted_angles = *now;
        a->angles_shift_ns = shift_ns;
    }
}

/* A suspected offset stands until the angle rules it out, or has long had nothing to say. */
static bool offset_stands(struct alignment *a, const struct angles *now)
{
    if (!a->suspected)
        return false;
    const enum explanation by_angle = angle_explains(&a->config.angle, &a->trusted_angles, now,
                                                     a->suspected, radians(a, OFFSET_MAX_NS));
    a->unclear_for = by_angle == BY_NOTHING ? a->unclear_for + 1 : 0;
    return by_angle != BY_ROUTE && a->unclear_for < UNCLEAR_CYCLES;
}

/* A new route may make up for a wrong clock, so after a break the angle can still object. */
static void judge_same_distance(struct alignment *a, const struct angles *now)
{
    const float turned = angle_turned(&a->trusted_angles, now);
    if (a->state >= VERIFYING && turned > radians(a, OFFSET_MAX_NS)) {
        a->suspected = turned;
    } else if (a->state < VERIFYING || !offset_stands(a, now)) {
        stay_aligned(a, now);
        return;
    }
    a->cause = a->state == MISALIGNED ? a->cause : CAUSE_CLOCK_OFFSET;
    a->state = MISALIGNED;
}

static void judge_shift(struct alignment *a, const struct angles *now, double last_shift_ns)
{
    const struct angle_config *c = &a->config.angle;
    const float tolerance = radians(a, OFFSET_MAX_NS);
    const enum explanation by_angle = angle_explains(
        c, &a->trusted_angles, now, radians(a, a->shift_ns - a->angles_shift_ns), tolerance);
    /* It may be the trusted clock that was wrong. Putting that right brings the streams closer. */
    const bool is_corrected = fabs(distance_ns(&a->recent)) < fabs(distance_ns(&a->trusted)) &&
                              angle_is_natural(c, now, tolerance / 2);
    if (by_angle == BY_CLOCK && !a->suspected)
        a->suspected = radians(a, a->shift_ns);
    /* A cycle in which the distance moved shows mostly the old angle. */
    const bool is_whole =
        a->state == VERIFYING || fabs(a->shift_ns - last_shift_ns) < OFFSET_MAX_NS;
    const bool is_route = by_angle == BY_ROUTE || is_corrected;
    if (is_route && is_whole) {
        trust(a, now);
    } else if (a->state >= VERIFYING) {
        a->state = MISALIGNED;
    } else {
        const bool is_suspect = by_angle == BY_CLOCK || !a->clock_is_named;
        a->state = a->watch || (is_suspect && !is_route) ? MISALIGNED : SHIFTED;
        a->cause = a->watch ? CAUSE_COUNTER_JUMP : CAUSE_CLOCK_OFFSET;
    }
}

static void judge_cycle(struct alignment *a)
{
    const struct angles now = angle_finish(&a->meter, &a->config.angle);
    const double last_shift_ns = a->shift_ns;
    const bool was_doubted = a->state >= VERIFYING;
    if (!a->trusted.count)
        trust(a, &now);
    else if (same_distance(a))
        judge_same_distance(a, &now);
    else
        judge_shift(a, &now, last_shift_ns);
    const bool is_fault = !a->suspected && angle_shows_fault(&a->config.angle, &a->trusted_angles,
                                                             &now, radians(a, a->shift_ns));
    a->fault_for = is_fault ? a->fault_for + (a->fault_for < FAULT_CYCLES) : 0;
    a->last_angles = now;
    if (was_doubted)
        a->watch = a->state == ALIGNED ? WATCH_CYCLES * a->config.cycle : 0;
    a->recent.count = 0;
}

/* False if they claim no common clock. A clock that locks for the first time may rightly jump. */
static bool follow_clocks(struct alignment *a, const struct slot *l, const struct slot *r)
{
    const bool shared = claim_one_clock(a, l, r), named = shared && name_their_clock(l, r);
    if (named && a->trusted.count && !a->trusted_named_clock)
        alignment_forget(a);
    if (!shared)
        verify(a, CAUSE_CLOCK_OFFSET);
    a->clock_is_named = named;
    return shared;
}

enum cause alignment_check(struct alignment *a, const struct instant *instant, unsigned stream)
{
    const struct slot *l = instant->slot[0], *r = instant->slot[stream];
    if (!follow_clocks(a, l, r))
        return CAUSE_NO_COMMON_CLOCK;

    const double due_ns = (double)instant->index * a->config.period_ns;
    const double late_ns[END_COUNT] = {(double)l->arrival_ns - due_ns,
                                       (double)r->arrival_ns - due_ns};
    watch_after_gap(a, instant, late_ns);
    angle_add(&a->meter, &a->config.angle, l, r, !instant->missing);
    if (a->state < VERIFYING && a->trusted.count && has_stepped(a, late_ns)) {
        verify(a, CAUSE_CLOCK_OFFSET);
        return CAUSE_SAMPLES_LOST;
    }
    measure_rising_current(a);
    add_arrivals(a, late_ns);
    if (a->recent.count >= a->config.cycle)
        judge_cycle(a);
    if (a->state == MEASURING || (a->state == MISALIGNED && a->fault_for < FAULT_CYCLES))
        return a->cause;
    return a->state == VERIFYING && !same_distance(a) ? CAUSE_SAMPLES_LOST : CAUSE_NONE;
}
