/* DTT: trips because the far end has. It needs no samples. */
#include "protection/element.h"

struct transfer {
    struct ied_bits received, poles, channel;
};

static void create(void *self, struct ied_setup *setup)
{
    struct transfer *t = self;
    t->received = setup->read_binary(setup, "input.transfer_trip");
    t->poles = setup->read_binary(setup, "input.transfer_trip.poles");
    t->channel = setup->read_binary(setup, "input.transfer_trip.valid");
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    const struct transfer *t = self;
    const unsigned poles = ied_get(t->poles) ? ied_get(t->poles) : IED_ABC;
    return (struct ied_verdict){ied_get(t->received) ? poles : 0,
                                ied_get(t->channel) ? IED_READY : IED_NO_CHANNEL};
}

REGISTER_ELEMENT("DTT", .stage = IED_SCHEME, .size = sizeof(struct transfer), .create = create,
                 .step = step);
