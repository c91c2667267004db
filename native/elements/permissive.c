/* POTT: trips when both ends see a fault ahead. */
#include "protection/measurands.h"

/* TD32 lasts one cycle. Its direction is held for one more, for the channel's delay. */
static const float HOLD_CYCLES = 1;

struct reversal {
    bool seen;
    int64_t seen_ns;
};

struct permissive {
    const struct measurands *local;
    struct ied_bits forward, reverse, firm, faulted, received, channel, may_trip;
    unsigned *permit;
    int64_t reversal_block_ns;
    struct reversal *reversal;
    float forward_for; /* samples left to hold */
    unsigned phases;
};

static void create(void *self, struct ied_setup *setup)
{
    struct permissive *p = self;
    p->local = setup_measurands(setup);
    p->forward = setup->read_binary(setup, "TD32.direction.forward");
    p->reverse = setup->read_binary(setup, "TD32.direction.reverse");
    p->firm = setup->read_binary(setup, "TD32.firm");
    p->faulted = setup->read_binary(setup, "TD32.raw");
    p->received = setup->read_binary(setup, "input.permissive");
    p->channel = setup->read_binary(setup, "input.permissive.valid");
    p->may_trip = setup->read_binary(setup, "trip.allowed");
    p->permit = setup->write_binary(setup, "permit", "");
    p->reversal_block_ns = setup_just_under(setup, setup_float(setup, "reversal_block_samples"));
    p->reversal = setup->kept(setup, sizeof *p->reversal);
}

/* The permission is dropped, since the fault may have turned during the gap. */
static void restart(void *self)
{
    ((struct permissive *)self)->forward_for = 0;
}

/* When a parallel circuit clears at one end first, the flow turns while the far end permits. */
static bool is_blocked_by_reversal(struct permissive *p, int64_t now_ns)
{
    struct reversal *r = p->reversal;
    if (ied_get(p->reverse))
        *r = (struct reversal){true, now_ns};
    r->seen &= now_ns - r->seen_ns < p->reversal_block_ns && r->seen_ns - now_ns < IED_GAP_MAX_NS;
    return r->seen;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct permissive *p = self;
    const enum ied_state state = measurands_state(p->local);

    p->forward_for -= p->forward_for > 0;
    if (ied_get(p->forward) && ied_get(p->firm)) {
        p->forward_for = HOLD_CYCLES * p->local->config.cycle;
        p->phases = ied_get(p->faulted);
    }
    if (is_blocked_by_reversal(p, now_ns) || state == IED_NO_VOLTAGE)
        p->forward_for = 0;

    /* The permission goes out even while none can come in, as the far end may still hear it. */
    *p->permit = p->forward_for > 0 && ied_get(p->may_trip);
    return (struct ied_verdict){p->forward_for > 0 && ied_get(p->received) ? p->phases : 0,
                                state == IED_NO_VOLTAGE || ied_get(p->channel) ? state
                                                                               : IED_NO_CHANNEL};
}

REGISTER_ELEMENT("POTT", .size = sizeof(struct permissive), .create = create, .restart = restart,
                 .step = step);
