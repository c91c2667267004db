/* The GOOSE control block: states, sequence numbers and the retransmission curve. */
#pragma once
#include "engine/clocks.h"
#include "engine/engine.h"
#include "wire/goose.h"

/* What the members show. */
struct outputs {
    const unsigned *word; /* the binary signals */
    uint16_t marks;       /* what the mode adds to every quality */
};

/* Every boolean false, and every quality invalid. */
extern const unsigned NO_SIGNALS[WORD_MAX];

struct publisher {
    const struct publisher_config *config;
    struct sender sender;
    struct goose_message message;
    bool current; /* `data` has been sent */
    uint8_t time_quality;
    uint32_t interval_ms; /* from the last frame to the next */
    int64_t due_ns;
    int64_t sent_ns; /* when the last frame was handed over */
    uint64_t frames;
    uint8_t data[5 * MEMBER_MAX];
    uint8_t frame[FRAME_MAX];
};

/* False if the message would not fit in a frame. */
bool publisher_init(struct publisher *publisher, const struct publisher_config *config);

/* Carries on the other's numbering. The next update is a new state, whatever it holds. */
void publisher_succeed(struct publisher *publisher, const struct publisher *old);

/* Sends a new state at once if the data set has changed. */
void publisher_update(struct publisher *publisher, struct outputs outputs,
                      const struct clocks *clocks);

/* Encodes a frame and sends nothing. */
void publisher_rehearse(struct publisher *publisher, struct outputs outputs);

/* Sends the state again if that is due. */
void publisher_repeat(struct publisher *publisher, const struct clocks *clocks);
