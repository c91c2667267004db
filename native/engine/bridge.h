/*
 * Fills a gap of a sample or two. Every stream is filled alike, also one whose sample did arrive.
 * The difference between the ends then runs between two true ones, whatever the currents did.
 */
#pragma once
#include "engine/stream.h"

enum { BRIDGE_PAST = 3 };

struct bridge_past {
    float least_a, least_v; /* a smaller step is never wild */
    unsigned newest, count;
    struct reading reading[BRIDGE_PAST + 1][STREAM_MAX];
};

/* A wild sample beside the gap would be smeared across it, and no longer be known as one. */
enum bridge_kind {
    BRIDGE_STRAIGHT,
    BRIDGE_FROM_EARLIER, /* the sample before the gap may be wild */
    BRIDGE_HELD,         /* the one after it may be */
    BRIDGE_EARLIER_HELD = BRIDGE_FROM_EARLIER | BRIDGE_HELD,
};

/* A reading is NULL for a stream of voltages that has none. */
void bridge_remember(struct bridge_past *past, unsigned streams,
                     const struct reading *const readings[STREAM_MAX], bool follows_last);

enum bridge_kind bridge_choose(const struct bridge_past *past, unsigned streams,
                               const struct reading *const to[STREAM_MAX], int64_t missing);

/* The n-th of the missing samples, from 1. */
struct reading bridge_reading(const struct bridge_past *past, enum bridge_kind kind,
                              unsigned stream, const struct reading *to, int64_t n,
                              int64_t missing);
