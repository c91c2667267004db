/* SOTF: trips three poles at once for a fault that is there when the line is closed. */
#include "elements/breaker.h"
#include "protection/mho.h"

static const float CONFIRM_CYCLES = 0.25f;

struct switch_onto_fault {
    const struct measurands *local;
    float pickup_a; /* peak */
    cplx reach_ohm; /* 0 for none */
    struct breaker breaker;
    unsigned *armed;
    struct mho mho;
    float picked_up_for; /* samples */
};

static void create(void *self, struct ied_setup *setup)
{
    struct switch_onto_fault *s = self;
    s->local = setup_measurands(setup);
    setup_accept_clipping(setup);
    s->pickup_a = setup_float(setup, "peak_a");
    s->reach_ohm = CMPLXF(setup_float(setup, "r_ohm"), setup_float(setup, "x_ohm"));
    breaker_init(&s->breaker, setup);
    s->armed = setup->write_binary(setup, "armed", "");
}

static void restart(void *self)
{
    struct switch_onto_fault *s = self;
    s->mho.windows = (struct mho_windows){0};
    s->picked_up_for = 0;
}

/* It needs the voltages or the breaker's position, to know that the line was dead. */
static enum ied_state state_of(const struct switch_onto_fault *s)
{
    const struct measurands *m = s->local;
    if (breaker_position(&s->breaker).is_known)
        return measurands_are_ready(m) ? IED_READY : IED_FILLING;
    return m->config.rated_v ? measurands_state(m) : IED_NO_POSITION;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct switch_onto_fault *s = self;
    const struct measurands *m = s->local;
    const enum line_condition line = m->latches.line.condition;
    *s->armed = line == LINE_DEAD || line == LINE_CLOSING;
    if (line != LINE_CLOSING) {
        restart(s);
        return (struct ied_verdict){0, state_of(s)};
    }
    const bool has_zone = s->reach_ohm && mho_step(&s->mho, m) &&
                          measurands_sequence_state(m) == IED_READY && !measurands_are_clipped(m);
    const bool is_inside = has_zone && mho_phases_inside(&s->mho, m, s->reach_ohm, quad_of(0));
    measurands_count(m, &s->picked_up_for, is_inside || quad_top(m->current_a)[0] > s->pickup_a);
    const bool operates = s->picked_up_for > CONFIRM_CYCLES * m->config.cycle;
    return (struct ied_verdict){operates ? PHASES_ABC : 0, state_of(s)};
}

REGISTER_ELEMENT("SOTF", .size = sizeof(struct switch_onto_fault), .create = create,
                 .restart = restart, .step = step);
