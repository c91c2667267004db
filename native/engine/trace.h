/* What the recorder is given. Indices count samples from time 0, and rows may come out of order. */
#pragma once
#include "engine/config.h"

enum trace_kind { TRACE_LOCAL, TRACE_REMOTE, TRACE_STATE };

struct trace_row {
    int64_t index;
    int64_t utc_ns;
    int32_t kind;
    union {
        /* Currents and voltages; with the remote end, the coefficients and differences too. */
        float values[2 * PHASES + 2 * CHANNELS];
        struct {
            uint8_t output[OUTPUT_COUNT];
            uint8_t blocked[ELEMENT_COUNT];
            uint8_t input[INPUT_COUNT];
        } state;
    };
};
