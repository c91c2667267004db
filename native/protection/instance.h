/* One element of one relay: its state, its signals, and what it depends on. */
#pragma once
#include "protection/element.h"
#include "protection/signals.h"

/* The binary signals that the engine keeps for every element. Its own ones follow them. */
enum {
    WORD_OP,  /* the phases on which it stands operated */
    WORD_RAW, /* those that its last step gave */
    WORD_BLOCKED,
    WORD_VALID, /* it is not blocked, or its `op` has yet to drop out */
    WORD_OWN,
};

struct instance {
    struct ied_verdict (*step)(void *self, int64_t now_ns);
    void *self;
    unsigned *word, word_count;
    unsigned voltages, inputs; /* the terminals' voltages and the GOOSE inputs that it needs */
    struct ied_bits in_service;
    float *value;
    unsigned value_count;
    enum feed feed;
    bool accepts_clipping;
    unsigned reads; /* the feeds whose analog signals it reads */
    const struct ied_element *type;
    void *kept;
    size_t kept_size;
    struct claim *claims;
    char name[SIGNAL_NAME_MAX + 1];
};

/* What the elements of a relay share. */
struct surroundings {
    double sample_rate_hz, frequency_hz, ct_primary_a;
    struct signals *signals;
    const struct measurands *measurands;
};

/* False, with the reason in `refusal`. Release the instance either way. */
bool instance_init(struct instance *instance, const struct element_config *config,
                   const struct surroundings *surroundings, struct refusal *refusal);
void instance_release(struct instance *instance);
