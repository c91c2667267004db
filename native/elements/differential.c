/* 87L: operate where the two ends are unlike and their difference passes the pickup. */
#include <string.h>

#include "elements/secure/secure.h"
#include "signal/bergeron.h"
#include "signal/correlator.h"

struct differential {
    struct differential_config config;
    const float *current_a[END_COUNT], *voltage_v[END_COUNT];
    float *coefficient, *difference_a, *operate_a, *restraint_a;
    unsigned *fallback, *restrained;
    struct correlator *correlator;
    int filled;
    struct secure *secure; /* NULL in the published mode */
};

static void read_line(struct differential_config *c, struct ied_setup *setup)
{
    c->charging_a = setup_float(setup, "charging_a");
    c->rated_v = setup_float(setup, "rated_v");
    c->series_ohm = setup_float(setup, "series_ohm");
    c->modes = bergeron_modes(setup->number(setup, "aerial_travel_samples", IED_NEEDED),
                              setup_float(setup, "aerial_surge_ohm"),
                              setup->number(setup, "ground_travel_samples", IED_NEEDED),
                              setup_float(setup, "ground_surge_ohm"));
}

static struct differential_config read_settings(struct ied_setup *setup)
{
    struct differential_config c = {.metric = {(enum metric)setup_float(setup, "metric"),
                                               (enum kernel)setup_float(setup, "kernel"),
                                               (int)setup_float(setup, "window"),
                                               setup->sample_rate_hz / setup->frequency_hz},
                                    .pickup_a = setup_float(setup, "pickup_a"),
                                    .zero_sequence = setup_float(setup, "zero_sequence"),
                                    .secure = setup_float(setup, "secure"),
                                    .residual_pickup_a = setup_float(setup, "residual_pickup_a"),
                                    .rated_a = (float)setup->ct_primary_a};
    if (setup_float(setup, "has_line"))
        read_line(&c, setup);
    return c;
}

static void create(void *self, struct ied_setup *setup)
{
    struct differential *d = self;
    d->config = read_settings(setup);
    d->current_a[END_LOCAL] = setup->read_analog(setup, "IA");
    d->current_a[END_REMOTE] = setup->read_analog(setup, "IAR");
    const bool local = setup_read_if_there(setup, "VA", &d->voltage_v[END_LOCAL]);
    const bool remote = setup_read_if_there(setup, "VAR", &d->voltage_v[END_REMOTE]);
    d->config.has_line = d->config.rated_v && local && remote;

    d->coefficient = setup->write_analog(setup, "coefficient", "A B C N", "pu");
    d->difference_a = setup->write_analog(setup, "differential_a", "A B C N", "A");
    d->operate_a = setup->write_analog(setup, "operate_a", "A B C N", "A");
    d->restraint_a = setup->write_analog(setup, "restraint_a", "A B C N", "A");
    d->fallback = setup->write_binary(setup, "fallback", VOLTAGE_USES);
    d->restrained = setup->write_binary(setup, "restrained", "A B C N " RESTRAINTS);

    struct secure_latches *latches = setup->kept(setup, sizeof *latches);
    if (!(d->correlator = correlator_create(&d->config.metric)) ||
        (d->config.secure && !(latches && (d->secure = secure_create(&d->config, latches)))))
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

static struct lanes through_currents(const struct line_sample *sample)
{
    const quad third = {1, 1, 1, 3}; /* the thesis's zero sequence is a third of the residual */
    const quad ends[END_COUNT] = {sample->current_a[END_LOCAL] / third,
                                  -sample->current_a[END_REMOTE] / third};
    struct lanes lanes;
    memcpy(&lanes, ends, sizeof lanes);
    return lanes;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct differential *d = self;
    const struct line_sample sample = {
        {quad_load(d->current_a[END_LOCAL]), quad_load(d->current_a[END_REMOTE])},
        {quad_load(d->voltage_v[END_LOCAL]), quad_load(d->voltage_v[END_REMOTE])},
        now_ns};
    const struct lanes currents = through_currents(&sample);
    struct correlation now;

    correlator_push(d->correlator, &currents, &now);
    d->filled += d->filled < d->config.metric.window;

    struct finding f = {.ready = d->filled == d->config.metric.window,
                        .coefficient = quad_load(now.coefficient),
                        .operate_a = quad_load(now.difference),
                        .restraint_a = quad_of(d->config.pickup_a)};
    quad_store(d->difference_a, f.operate_a);
    f.phases = quad_bits((f.coefficient < 0) & (f.operate_a > f.restraint_a)) &
               (d->config.zero_sequence ? PHASES_ABC | PHASE_N : PHASES_ABC);
    if (d->secure)
        secure_step(d->secure, &sample, &f);

    quad_store(d->coefficient, f.coefficient);
    quad_store(d->operate_a, f.operate_a);
    quad_store(d->restraint_a, f.restraint_a);
    *d->fallback = f.voltage_use;
    *d->restrained = f.restraint << CHANNELS | f.restrained_phases;
    return (struct ied_verdict){f.phases, f.ready ? IED_READY : IED_FILLING};
}

REGISTER_ELEMENT("87L", .size = sizeof(struct differential), .create = create, .restart = restart,
                 .step = step, .destroy = destroy);
