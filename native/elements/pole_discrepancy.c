/* PD: trips three poles when they have stood in different positions for too long. */
#include "elements/breaker.h"

struct pole_discrepancy {
    struct breaker breaker;
    int64_t delay_ns;
    struct ied_timer *timer;
};

static void create(void *self, struct ied_setup *setup)
{
    struct pole_discrepancy *d = self;
    breaker_init(&d->breaker, setup);
    d->delay_ns = setup_ms_as_ns(setup, "delay_ms");
    d->timer = setup->kept(setup, sizeof *d->timer);
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct pole_discrepancy *d = self;
    const struct position at = breaker_position(&d->breaker);
    const bool differ = at.is_known && at.closed && at.closed != IED_ABC;
    return (struct ied_verdict){ied_timer_run(d->timer, differ, now_ns) >= d->delay_ns ? IED_ABC
                                                                                       : 0,
                                at.is_known ? IED_READY : IED_NO_POSITION};
}

REGISTER_ELEMENT("PD", .stage = IED_SCHEME, .size = sizeof(struct pole_discrepancy),
                 .create = create, .step = step);
