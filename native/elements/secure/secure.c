/* Cleans the samples, and runs the state machine and the two stages on each. */
#include "elements/secure/secure.h"

#include <stdlib.h>

#include "elements/secure/constants.h"
#include "elements/secure/fast.h"
#include "elements/secure/open_ct.h"
#include "signal/despike.h"

struct secure {
    struct differential_config config;
    struct secure_latches *latches;
    struct despike despike;
    struct line_window window;
    struct supervisor supervisor;
    struct charging charging;
    struct fast_stage fast;
    struct steady_terms terms;
    struct episode episode;
    struct open_ct open_ct;
    quad idle_for; /* samples since each channel that has not yet reset last operated */
    struct finding finding;
};

_Static_assert((int)COLUMN_MAX <= DESPIKE_WIDTH_MAX, "every column is cleaned");

void secure_destroy(struct secure *s)
{
    if (!s)
        return;
    correlator_destroy(s->fast.correlator);
    line_window_release(&s->window);
    free(s);
}

struct secure *secure_create(const struct differential_config *c, struct secure_latches *latches)
{
    struct secure *s = memory_claim(sizeof *s);
    if (!s)
        return NULL;
    s->config = *c;
    s->latches = latches;
    s->charging.learning = &latches->learning;
    despike_init(&s->despike, (int)(COLUMN_CT + c->cts), c->cycle);
    s->despike.least.column[COLUMN_VOLTAGE] =
        quad_of(c->has_voltages ? NEGLIGIBLE * c->rated_v : INFINITY);
    for (unsigned k = 0; k < c->cts; k++)
        s->despike.least.column[COLUMN_CT + k] = quad_of(CHANGE_MIN * c->pickup_a);
    if (line_window_init(&s->window, c) && (s->fast.correlator = correlator_create(&c->metric)))
        return s;
    secure_destroy(s);
    return NULL;
}

/* A block calls this on every sample, so the work is left to the next one that counts. */
void secure_restart(struct secure *s)
{
    s->window.age = 0;
}

static void begin(struct secure *s)
{
    despike_restart(&s->despike);
    line_window_restart(&s->window);
    supervisor_restart(&s->supervisor, &s->config);
    charging_restart(&s->charging);
    fast_restart(&s->fast);
    s->episode = (struct episode){0};
    s->finding = (struct finding){0};
}

/* After a long gap this may be another line, and after a reload other data for it. */
static void renew_latches(struct secure *s, int64_t now_ns)
{
    struct secure_latches *l = s->latches;
    const struct differential_config *c = &s->config;
    if (!l->seen || !ied_gap_is_short(l->seen_ns, now_ns) || l->charging_a != c->charging_a ||
        l->charging_max_a != c->charging_max_a)
        *l = (struct secure_latches){
            .charging_a = c->charging_a, .charging_max_a = c->charging_max_a, .seen = true};
    l->seen_ns = now_ns;
}

/* The fast stage is shown while it is the nearer to operating, and not far from it. */
static void weigh(struct secure *s, struct balance steady, struct balance fast)
{
    struct finding *f = &s->finding;
    const quad share = fast.operate_a / fast.restraint_a;
    const quad_mask by_fast =
        (share > CHANGE_MIN) & (share * steady.restraint_a > steady.operate_a);
    f->fast_phases = quad_bits(by_fast);
    f->operate_a = quad_pick(by_fast, fast.operate_a, steady.operate_a);
    f->restraint_a = quad_pick(by_fast, fast.restraint_a, steady.restraint_a);
    f->phases = quad_bits(f->operate_a > f->restraint_a) &
                (s->config.zero_sequence ? PHASES_ABC | PHASE_N : PHASES_ABC);
}

/* The steady stage needs a cycle before it can hold what the fast one has found. */
static void hold(struct secure *s, unsigned phases)
{
    unsigned *operated = &s->supervisor.operated;
    s->idle_for = quad_count(s->idle_for, quad_from_bits(*operated & ~phases));
    *operated = (*operated | phases) & quad_bits(s->idle_for < s->config.cycle);
}

static void judge(struct secure *s, const struct despike_row *row, bool has_voltage)
{
    const struct differential_config *c = &s->config;
    line_window_push(&s->window, c, row->column, has_voltage);
    supervisor_step(&s->supervisor, c, &s->window);
    charging_step(&s->charging, c, &s->window, &s->supervisor);
    const struct balance fast = fast_step(&s->fast, c, &s->window, &s->supervisor, &s->charging);
    if (!line_window_is_full(&s->window))
        return;
    s->terms = steady_terms(c, &s->window.cycle, &s->supervisor, &s->charging);
    weigh(s, steady_balance(&s->terms, s->supervisor.operated), fast);
    hold(s, s->finding.phases);
    open_ct_step(&s->open_ct, c, &s->window.cycle, &s->terms);
}

/* `published` is that rule's finding. */
static void describe(struct secure *s, const struct finding *published, bool was_wild)
{
    const struct differential_config *c = &s->config;
    struct finding *f = &s->finding;
    f->ready = published->ready && line_window_is_full(&s->window);
    f->coefficient =
        quad_pick(quad_from_bits(f->phases & f->fast_phases) & (s->fast.coefficient < 0),
                  s->fast.coefficient, published->coefficient);
    f->state = s->supervisor.state;
    f->voltage_use = s->charging.voltage_use;
    f->open_ct = s->open_ct.alarm;
    f->charging_a = charging_known_a(&s->charging, c);
    f->pickup_a = c->pickup_a;
    if (!c->has_voltages || f->voltage_use)
        f->pickup_a += f->charging_a - charging_as_set_a(c);
    f->is_desensitised = f->pickup_a > (1 + NEGLIGIBLE) * c->pickup_a;
    const struct comparison now = {f->ready ? published->phases : 0,
                                   s->supervisor.operated,
                                   was_wild,
                                   f->state,
                                   &s->window.cycle,
                                   &s->terms};
    f->restrained = episode_step(&s->episode, c, &now);
}

void secure_step(struct secure *s, const struct line_sample *sample, struct finding *finding)
{
    const struct differential_config *c = &s->config;
    const bool has_voltage = !isnan(sample->voltage_v[0]);
    const unsigned removed = s->despike.removed;
    renew_latches(s, sample->now_ns);
    if (!s->window.age)
        begin(s);

    struct despike_row row, clean[2];
    row.column[COLUMN_VOLTAGE] = has_voltage ? quad_phases(sample->voltage_v) : quad_of(0);
    for (unsigned k = 0; k < c->cts; k++)
        row.column[COLUMN_CT + k] = quad_phases(sample->current_a[k]);
    /* While a sample is held back, the last finding stands. */
    for (int k = 0, count = despike_push(&s->despike, &row, clean); k < count; k++)
        judge(s, &clean[k], has_voltage);
    describe(s, finding, s->despike.removed != removed);
    *finding = s->finding;
}
