/* The signals over time. Indices count samples from time 0, and rows may come out of order. */
#pragma once
#include <stdint.h>

/* A row of a sample has the traced analog signals that its track writes, in the routing's order. */
enum trace_kind { TRACE_LOCAL, TRACE_ALL_ENDS, TRACE_BINARY };

/* All the rows of one engine have the size that engine_trace_row_size() gives. */
struct trace_row {
    int64_t index;
    int64_t utc_ns;
    int32_t kind;
    float values[]; /* for TRACE_BINARY: every word of the table, in 16 bits */
};
