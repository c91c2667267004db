/* One supervised binary signal from someone else's GOOSE. */
#pragma once
#include "engine/config.h"
#include "engine/event.h"
#include "engine/succession.h"

/* While it is valid, the figure says what was taken: entry * INPUT_PLACES + quality, both from 1.
 */
struct input {
    const struct input_config *config;
    bool value;       /* false whenever `cause` is set */
    unsigned poles;   /* that the value is for; none where the message does not say */
    enum cause cause; /* why the signal is not to be trusted */
    double figure;
    bool heard, on_simulated, marked_test;
    int64_t expires_ns;
    int64_t simulated_ns; /* until when a message that was ignored as simulated is alive */
    struct succession succession;
    /* Of the data set that the positions refer to: */
    bool knows_data_set;
    int64_t conf_rev;
    uint32_t entries, shape;
};

/* For a message that matches. Duplicates and old states change nothing. */
void input_take(struct input *input, const struct engine_config *config,
                const struct goose_message *message, bool simulated, int64_t arrival_ns);

/* What was taken under test or simulation counts no longer than they do. */
void input_follow_mode(struct input *input, const struct engine_config *config);

void input_supervise(struct input *input, int64_t now_ns);
