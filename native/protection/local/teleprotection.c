/* POTT trips when both ends see a fault ahead. DTT trips because the far end has. */
#include <stdlib.h>

#include "protection/local/measurands.h"

/* TD32 lasts one cycle. Its word is kept for one more, for the channel's delay. */
static const float HOLD_CYCLES = 1;

struct permissive {
    int reversal_block, blocked_for;
    float forward_for;
    unsigned phases;
};

static void *create(const struct protection_config *config)
{
    struct permissive *p = memory_claim(sizeof *p);
    if (p)
        p->reversal_block = config->teleprotection.reversal_block;
    return p;
}

/* A fault behind is not forgotten over a gap in the samples. */
static void restart(void *self)
{
    ((struct permissive *)self)->forward_for = 0;
}

static void step_permissive(void *self, const struct situation *situation, struct verdict *verdict)
{
    struct permissive *p = self;
    const struct verdict *direction = situation->direction;

    /* When a parallel circuit clears at one end first, the flow turns while the far end still
     * permits. */
    p->blocked_for = direction->signals & SIGNAL_REVERSE ? p->reversal_block
                                                         : p->blocked_for - (p->blocked_for > 0);
    p->forward_for -= p->forward_for > 0;
    if (direction->signals & SIGNAL_FORWARD && direction->firm) {
        p->forward_for = HOLD_CYCLES * situation->local->config.cycle;
        p->phases = direction->phases;
    }
    if (p->blocked_for || direction->lacks)
        p->forward_for = 0;

    verdict->ready = direction->ready;
    verdict->lacks = direction->lacks                           ? direction->lacks
                     : situation->input[INPUT_PERMISSIVE].valid ? NEED_NOTHING
                                                                : NEED_CHANNEL;
    verdict->signals = p->forward_for > 0 ? SIGNAL_PERMIT : 0;
    verdict->phases = verdict->signals && situation->input[INPUT_PERMISSIVE].value ? p->phases : 0;
}

static void step_transfer(void *self, const struct situation *situation, struct verdict *verdict)
{
    (void)self;
    verdict->ready = true;
    verdict->lacks = situation->input[INPUT_TRANSFER_TRIP].valid ? NEED_NOTHING : NEED_CHANNEL;
    verdict->phases = situation->input[INPUT_TRANSFER_TRIP].value ? PHASES_ABC : 0;
}

const struct element permissive_element = {.feed = FEED_LOCAL,
                                           .create = create,
                                           .destroy = free,
                                           .restart = restart,
                                           .step = step_permissive};
const struct element transfer_element = {.feed = FEED_INPUTS,
                                         .create = create,
                                         .destroy = free,
                                         .restart = restart,
                                         .step = step_transfer};
