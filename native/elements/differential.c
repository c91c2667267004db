/* 87L: its settings and signals, and the published rule. The secure mode is in secure/. */
#include <string.h>

#include "elements/secure/secure.h"
#include "signal/correlator.h"

enum { ENDS_MAX = 4 };

struct end_signals {
    const float *current_a, *voltage_v;
    const float *second_ct_a; /* NULL where the end has one CT */
};

struct differential {
    struct differential_config config;
    float pickup_peak_a;
    unsigned end_count;
    struct end_signals end[ENDS_MAX];
    float *coefficient, *difference_a, *operate_a, *restraint_a, *charging_a, *pickup_a;
    unsigned *fallback, *restrained, *fast, *raised, *desensitised, *open_ct;
    struct correlator *correlator;
    int filled;
    struct secure *secure; /* NULL in the published mode */
};

static struct differential_config read_settings(struct ied_setup *setup)
{
    const double cycle = setup->sample_rate_hz / setup->frequency_hz;
    return (struct differential_config){.metric = {(enum metric)setup_float(setup, "metric"),
                                                   (enum kernel)setup_float(setup, "kernel"),
                                                   (int)setup_float(setup, "window"), cycle},
                                        .cycle = (float)cycle,
                                        .pickup_a = setup_float(setup, "pickup_a"),
                                        .residual_pickup_a =
                                            setup_float(setup, "residual_pickup_a"),
                                        .zero_sequence = setup_float(setup, "zero_sequence"),
                                        .slope1 = setup_float(setup, "slope1"),
                                        .slope2 = setup_float(setup, "slope2"),
                                        .break_a = setup_float(setup, "break_a"),
                                        .rated_a = (float)setup->ct_primary_a,
                                        .charging_a = setup_float(setup, "charging_a"),
                                        .charging_max_a = setup_float(setup, "charging_max_a"),
                                        .rated_v = setup_float(setup, "rated_v")};
}

static void read_ends(struct differential *d, struct ied_setup *setup)
{
    static const char *const NAMES[ENDS_MAX][3] = {{"IA", "VA", "IA_CT2"},
                                                   {"IAR", "VAR", "IAR_CT2"},
                                                   {"IAR2", "VAR2", "IAR2_CT2"},
                                                   {"IAR3", "VAR3", "IAR3_CT2"}};
    struct differential_config *c = &d->config;
    setup_depend_on(setup, "IAR");
    c->has_voltages = c->rated_v;
    for (unsigned k = 0; k < ENDS_MAX; k++) {
        struct end_signals *end = &d->end[k];
        if (!setup_read_if_there(setup, NAMES[k][0], &end->current_a))
            break;
        c->has_voltages &= setup_read_if_there(setup, NAMES[k][1], &end->voltage_v);
        if (!setup_read_if_there(setup, NAMES[k][2], &end->second_ct_a))
            end->second_ct_a = NULL;
        c->cts += end->second_ct_a ? 2 : 1;
        d->end_count++;
    }
    c->local_cts = d->end[0].second_ct_a ? 2 : 1;
}

static void create(void *self, struct ied_setup *setup)
{
    struct differential *d = self;
    d->config = read_settings(setup);
    d->pickup_peak_a = setup_float(setup, "pickup_peak_a");
    setup_depend_on(setup, "IA");
    read_ends(d, setup);

    d->coefficient = setup->write_analog(setup, "coefficient", "A B C N", "pu");
    d->difference_a = setup->write_analog(setup, "differential_a", "A B C N", "A");
    d->operate_a = setup->write_analog(setup, "operate_a", "A B C N", "A");
    d->restraint_a = setup->write_analog(setup, "restraint_a", "A B C N", "A");
    d->charging_a = setup->write_analog(setup, "charging_a", "", "A");
    d->pickup_a = setup->write_analog(setup, "pickup_a", "", "A");
    d->fallback = setup->write_binary(setup, "fallback", VOLTAGE_USES);
    d->restrained = setup->write_binary(setup, "restrained", "A B C N " RESTRAINTS);
    d->fast = setup->write_binary(setup, "fast", "A B C");
    d->raised = setup->write_binary(setup, "raised", RESTRAINT_STATES);
    d->desensitised = setup->write_binary(setup, "desensitised", "");
    d->open_ct = setup->write_binary(setup, "open_ct", "A B C 1 2 3 4 5 6 7 8");

    const bool secure = setup_float(setup, "secure");
    struct secure_latches *latches = setup->kept(setup, sizeof *latches);
    if (!(d->correlator = correlator_create(&d->config.metric)) ||
        (secure && !(latches && (d->secure = secure_create(&d->config, latches)))))
        setup->refuse(setup, "there is no memory for its windows");
}

static void destroy(void *self)
{
    struct differential *d = self;
    correlator_destroy(d->correlator);
    secure_destroy(d->secure);
}

/* The old samples need no clearing: they have left the window by the time it counts as full. */
static void restart(void *self)
{
    struct differential *d = self;
    d->filled = 0;
    if (d->secure)
        secure_restart(d->secure);
}

/* The local end against all others, in the through direction. */
static struct lanes through_currents(const struct differential *d)
{
    const quad third = {1, 1, 1, 3}; /* the thesis's zero sequence is a third of the residual */
    quad others = quad_load(d->end[1].current_a);
    for (unsigned k = 2; k < d->end_count; k++)
        others += quad_load(d->end[k].current_a);
    const quad ends[END_COUNT] = {quad_load(d->end[0].current_a) / third, -others / third};
    struct lanes lanes;
    memcpy(&lanes, ends, sizeof lanes);
    return lanes;
}

static struct finding published_rule(struct differential *d)
{
    const struct lanes currents = through_currents(d);
    struct correlation now;
    correlator_push(d->correlator, &currents, &now);
    d->filled += d->filled < d->config.metric.window;

    struct finding f = {.ready = d->filled == d->config.metric.window,
                        .coefficient = quad_load(now.coefficient),
                        .operate_a = quad_load(now.difference),
                        .restraint_a = quad_of(d->pickup_peak_a),
                        .pickup_a = d->config.pickup_a};
    f.phases = quad_bits((f.coefficient < 0) & (f.operate_a > f.restraint_a)) &
               (d->config.zero_sequence ? PHASES_ABC | PHASE_N : PHASES_ABC);
    return f;
}

static void gather(const struct differential *d, struct line_sample *sample)
{
    quad *ct_a = sample->current_a, voltage_v = {0};
    for (const struct end_signals *end = d->end; end < d->end + d->end_count; end++) {
        voltage_v += quad_load(end->voltage_v);
        *ct_a++ = quad_load(end->current_a);
        if (end->second_ct_a) {
            *ct_a = quad_load(end->second_ct_a);
            ct_a[-1] -= *ct_a;
            ct_a++;
        }
    }
    sample->voltage_v = d->config.has_voltages ? voltage_v / (float)d->end_count : quad_of(NAN);
}

static void show(struct differential *d, const struct finding *f)
{
    quad_store(d->coefficient, f->coefficient);
    quad_store(d->operate_a, f->operate_a);
    quad_store(d->restraint_a, f->restraint_a);
    *d->charging_a = f->charging_a;
    *d->pickup_a = f->pickup_a;
    *d->fallback = f->voltage_use;
    *d->restrained = f->restrained.cause << CHANNELS | f->restrained.phases;
    *d->fast = f->phases & f->fast_phases;
    *d->raised = f->state;
    *d->desensitised = f->is_desensitised;
    *d->open_ct = f->open_ct;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct differential *d = self;
    struct finding f = published_rule(d);
    quad_store(d->difference_a, f.operate_a);
    if (d->secure) {
        struct line_sample sample;
        sample.now_ns = now_ns;
        gather(d, &sample);
        secure_step(d->secure, &sample, &f);
    }
    show(d, &f);
    return (struct ied_verdict){f.phases, f.ready ? IED_READY : IED_FILLING};
}

REGISTER_ELEMENT("87L", .size = sizeof(struct differential), .create = create, .restart = restart,
                 .step = step, .destroy = destroy);
