/* Cleans and compensates the samples, runs the two stages, and says why it held back. */
#include "elements/secure/secure.h"

#include <stdlib.h>
#include <string.h>

#include "elements/secure/stages.h"
#include "signal/despike.h"

enum { CLEAN_LOCAL, CLEAN_REMOTE, CLEAN_LOCAL_V, CLEAN_REMOTE_V };

/* From the published rule's first operation: until the slow stage has decided, and until calm. */
static const float EXPLAIN_CYCLES = 1.5f, EPISODE_CYCLES = 5;

struct episode {
    int age, quiet_for; /* samples; no episode while `age` is 0 */
    unsigned phases, wild_before;
    bool settled;
    enum restraint reason;
};

struct secure {
    struct despike despike;
    struct history clean;
    struct stages stages;
    quad since_operating;
    struct episode episode;
    bool restarted;
};

void secure_destroy(struct secure *s)
{
    if (!s)
        return;
    correlator_destroy(s->stages.correlator);
    free(s->stages.oscillator.turns);
    free(s->stages.history.rows);
    free(s->clean.rows);
    free(s);
}

struct secure *secure_create(const struct differential_config *config,
                             struct secure_latches *latches)
{
    struct secure *s = memory_claim(sizeof *s);
    if (!s)
        return NULL;
    struct stages *t = &s->stages;
    t->config = *config;
    t->latches = latches;
    t->cycle = (float)config->metric.samples_per_cycle;
    t->fade = s->despike.fade = expf(-3 / t->cycle);
    for (int k = 0; k < DESPIKE_WIDTH; k++)
        s->despike.least.column[k] = quad_of(k < CLEAN_LOCAL_V  ? config->pickup_a / 3
                                             : config->has_line ? config->rated_v / 20
                                                                : INFINITY);
    secure_restart(s);
    if (history_init(
            &s->clean, DESPIKE_WIDTH,
            3 + (config->modes.ground.earlier.first | config->modes.aerial.earlier.first)) &&
        history_init(&t->history, COLUMNS, (unsigned)t->cycle + 2) &&
        oscillator_init(&t->oscillator, (int)lrintf(t->cycle)) &&
        (t->correlator = correlator_create(&config->metric)))
        return s;
    secure_destroy(s);
    return NULL;
}

void secure_restart(struct secure *s)
{
    struct stages *t = &s->stages;
    if (s->restarted)
        return;
    s->restarted = true;
    despike_restart(&s->despike);
    t->oscillator.place = 0;
    t->estimate = (struct estimate){.voltage_use = t->estimate.voltage_use};
    t->onset = (struct onset){.baseline.block = (int)ceilf(t->cycle / 8)};
    t->sustained = (struct sustained){0};
    t->latches->operated = 0;
    s->episode = (struct episode){0};
}

/* The mean of two samples, which is also what the compensation does to its newest ones. */
static void smooth_and_compensate(struct secure *s, const struct despike_row *row, bool has_voltage)
{
    struct stages *t = &s->stages;
    quad *clean = history_next(&s->clean), *out = history_next(&t->history);
    for (int k = 0; k < DESPIKE_WIDTH; k++) {
        clean[k] = row->column[k];
        clean[k][3] = clean[k][0] + clean[k][1] + clean[k][2];
        out[LOCAL + k] = t->estimate.age ? (clean[k] + history_row(&s->clean, 1)[k]) / 2 : clean[k];
    }
    has_voltage = has_voltage && t->config.has_line;
    t->estimate.voltage_age =
        has_voltage ? t->estimate.voltage_age + (t->estimate.voltage_age < 8 * t->cycle) : 0;
    if (t->estimate.voltage_age <= (int)s->clean.mask) {
        out[COMPENSATED] = out[THROUGH] = out[MIDDLE_V] = out[MISMATCH_V] = quad_of(0);
        return;
    }
    struct carried local = bergeron_carry(&t->config.modes, &s->clean, CLEAN_LOCAL, CLEAN_LOCAL_V);
    struct carried remote =
        bergeron_carry(&t->config.modes, &s->clean, CLEAN_REMOTE, CLEAN_REMOTE_V);
    out[COMPENSATED] = local.current + remote.current;
    out[THROUGH] = (local.current - remote.current) / 2;
    out[MIDDLE_V] = (local.voltage + remote.voltage) / 2;
    out[MISMATCH_V] = local.voltage - remote.voltage;
}

static unsigned judge(struct secure *s, quad coefficient)
{
    struct stages *t = &s->stages;
    /* Once the residual has found a fault, its phase is named at the same sensitivity. */
    t->pickup_a = quad_of(t->latches->operated & PHASE_N
                              ? fminf(t->config.pickup_a, t->config.residual_pickup_a)
                              : t->config.pickup_a);
    t->pickup_a[3] = t->config.zero_sequence ? t->config.residual_pickup_a : INFINITY;
    estimate_update(t);
    unsigned operate = onset_judge(t, coefficient) | sustained_judge(t);
    if (t->latches->operated)
        operate |= sustained_holds(t);

    /* The slow stage needs a cycle before it can hold what the fast one found. */
    s->since_operating =
        quad_count(s->since_operating, quad_from_bits(t->latches->operated & ~operate));
    t->latches->operated =
        (t->latches->operated | operate) & quad_bits(s->since_operating < 1.25f * t->cycle);
    return operate;
}

static enum restraint likely_reason(const struct secure *s, unsigned phases)
{
    const struct stages *t = &s->stages;
    const struct estimate *line = &t->estimate;
    const unsigned external = phases & quad_bits(onset_external(t));
    if (external & quad_bits((line->difference_a > t->config.pickup_a + 2 * line->charging_a) &
                             (line->difference_a > 0.2f * line->through_a)))
        return RESTRAINT_CT_SATURATION;
    if (external)
        return RESTRAINT_EXTERNAL;
    if (line->age > 2 * t->cycle &&
        quad_bits(line->since_dead < fminf(3 * t->cycle, (float)line->age - t->cycle)) & phases &
            PHASES_ABC)
        return RESTRAINT_ENERGISATION;
    if (s->despike.removed - s->episode.wild_before == 1)
        return RESTRAINT_WILD_SAMPLE;
    if (phases & quad_bits(t->onset.baseline.rms[0] > line->difference_a / 2))
        return RESTRAINT_NOISE;
    return RESTRAINT_CHARGING;
}

static void explain(struct secure *s, unsigned published, unsigned wild_before,
                    struct finding *finding)
{
    struct episode *e = &s->episode;
    const float cycle = s->stages.cycle;
    if (!e->age && !published)
        return;
    if (!e->age)
        e->wild_before = wild_before;
    e->age += e->age < EPISODE_CYCLES * cycle;
    e->quiet_for = published ? 0 : e->quiet_for + 1;
    e->phases |= published;
    e->settled |= s->stages.latches->operated != 0;
    if (!e->settled && e->age > EXPLAIN_CYCLES * cycle) {
        e->settled = true;
        finding->restraint = likely_reason(s, e->phases);
        finding->restrained_phases = e->phases;
    }
    if (e->quiet_for > EPISODE_CYCLES * cycle)
        *e = (struct episode){0};
}

/*
 * An external fault is taken to have gone on through a short gap. Latches that are stale, as after
 * a reload from settings that could not run, begin again from the current that flows now.
 */
static void renew_latches(struct secure *s, int64_t now_ns)
{
    struct stages *t = &s->stages;
    const bool recent = t->latches->seen && ied_gap_is_short(t->latches->seen_ns, now_ns);
    if (s->restarted)
        t->resumed_in_fault = recent && quad_bits(t->latches->external_for > 0);
    if (s->restarted ? !t->resumed_in_fault : !recent)
        *t->latches = (struct secure_latches){.calm_a = t->estimate.through_a, .seen = true};
    t->latches->seen_ns = now_ns;
    s->restarted = false;
}

void secure_step(struct secure *s, const struct line_sample *sample, struct finding *finding)
{
    struct stages *t = &s->stages;
    const quad local_v = sample->voltage_v[END_LOCAL], remote_v = sample->voltage_v[END_REMOTE];
    const bool has_voltage = !isnan(local_v[0] + remote_v[0]);
    const unsigned published = finding->ready ? finding->phases : 0,
                   wild_before = s->despike.removed;
    struct despike_row ready[2], row = {{quad_phases(sample->current_a[END_LOCAL]),
                                         quad_phases(sample->current_a[END_REMOTE])}};
    if (has_voltage) {
        row.column[CLEAN_LOCAL_V] = quad_phases(local_v);
        row.column[CLEAN_REMOTE_V] = quad_phases(remote_v);
    }
    renew_latches(s, sample->now_ns);

    finding->phases = 0;
    for (int k = 0, count = despike_push(&s->despike, &row, ready); k < count; k++) {
        smooth_and_compensate(s, &ready[k], has_voltage);
        finding->phases |= judge(s, finding->coefficient);
    }
    /* The coefficient that is shown is the one that decided. */
    const quad on_increments = quad_load(t->onset.increments.coefficient);
    if (finding->phases)
        finding->coefficient = quad_pick(quad_from_bits(finding->phases) &
                                             ~(finding->coefficient < 0) & (on_increments < 0),
                                         on_increments, finding->coefficient);
    finding->operate_a = t->estimate.difference_a * (float)M_SQRT1_2;
    finding->restraint_a = t->sustained.threshold_a * (float)M_SQRT1_2;
    finding->ready = finding->ready && t->estimate.age >= t->cycle;
    finding->voltage_use = t->estimate.voltage_use;
    explain(s, published, wild_before, finding);
}
