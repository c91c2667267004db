/* 50: instantaneous overcurrent, on each phase and on the residual. */
#include "protection/overcurrent.h"

/* Of the largest phase current: under a heavy balanced fault, CT errors add up to a residual. */
static const float SPURIOUS_RESIDUAL = 0.05f;
static const float CONFIRM_CYCLES = 0.125f;

struct instantaneous {
    const struct measurands *local;
    quad pickup_a; /* peak; 0 is off */
    quad above_for;
};

static void create(void *self, struct ied_setup *setup)
{
    struct instantaneous *o = self;
    o->local = setup_measurands(setup);
    setup_accept_clipping(setup);
    o->pickup_a = quad_of(setup_float(setup, "peak_a"));
    o->pickup_a[3] = setup_float(setup, "residual_peak_a");
}

static void restart(void *self)
{
    ((struct instantaneous *)self)->above_for = quad_of(0);
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct instantaneous *o = self;
    const struct measurands *m = o->local;
    const float confirm = CONFIRM_CYCLES * m->config.cycle;
    const quad pickup =
        o->pickup_a * quad_pick(o->above_for > confirm, quad_of(RESET_RATIO), quad_of(1));
    const quad spurious = {0, 0, 0, SPURIOUS_RESIDUAL * quad_top(m->current_a)[0]};
    const quad_mask above = (pickup > 0) & (overcurrent_measured_a(m) > quad_max(pickup, spurious));
    o->above_for = quad_min(quad_count(o->above_for, above), quad_of(m->config.cycle));
    return (struct ied_verdict){quad_bits(o->above_for > confirm),
                                measurands_are_ready(m) ? IED_READY : IED_FILLING};
}

REGISTER_ELEMENT("50", .size = sizeof(struct instantaneous), .create = create, .restart = restart,
                 .step = step);
