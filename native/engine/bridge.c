#include "engine/bridge.h"

#include <math.h>

#include "signal/bits.h"

/* Of the step before it. The largest step of three phases hardly changes from sample to sample. */
static const float WILD_STEP = 2.5f;

static const struct reading *earlier(const struct bridge_past *past, unsigned stream, unsigned back)
{
    return &past->reading[(past->newest - back) % (BRIDGE_PAST + 1)][stream];
}

void bridge_remember(struct bridge_past *past, unsigned streams,
                     const struct reading *const readings[STREAM_MAX], bool follows_last)
{
    struct reading *row = past->reading[++past->newest % (BRIDGE_PAST + 1)];
    FOR_EACH_BIT (k, streams)
        row[k] = readings[k] ? *readings[k] : (struct reading){0};
    past->count = follows_last ? past->count + (past->count < BRIDGE_PAST) : 1;
}

static float largest_step(const float from[PHASES], const float to[PHASES])
{
    return fmaxf(fabsf(to[0] - from[0]), fmaxf(fabsf(to[1] - from[1]), fabsf(to[2] - from[2])));
}

/* From b to c, over so many samples, against the one sample from a to b. */
static bool leaps(const struct bridge_past *past, const struct reading *a, const struct reading *b,
                  const struct reading *c, float samples)
{
    const bool has_voltage = a->has_voltage && b->has_voltage && c->has_voltage;
    return largest_step(b->current_a, c->current_a) >
               past->least_a + WILD_STEP * samples * largest_step(a->current_a, b->current_a) ||
           (has_voltage &&
            largest_step(b->voltage_v, c->voltage_v) >
                past->least_v + WILD_STEP * samples * largest_step(a->voltage_v, b->voltage_v));
}

enum bridge_kind bridge_choose(const struct bridge_past *past, unsigned streams,
                               const struct reading *const to[STREAM_MAX], int64_t missing)
{
    enum bridge_kind kind = BRIDGE_STRAIGHT;
    streams = past->count == BRIDGE_PAST ? streams : 0;
    FOR_EACH_BIT (k, streams)
        if (leaps(past, earlier(past, k, 2), earlier(past, k, 1), earlier(past, k, 0), 1))
            kind = BRIDGE_FROM_EARLIER;
    const unsigned back = kind == BRIDGE_FROM_EARLIER;
    FOR_EACH_BIT (k, streams)
        if (to[k] && leaps(past, earlier(past, k, back + 1), earlier(past, k, back), to[k],
                           (float)(missing + 1 + back)))
            kind |= BRIDGE_HELD;
    return kind;
}

struct reading bridge_reading(const struct bridge_past *past, enum bridge_kind kind,
                              unsigned stream, const struct reading *to, int64_t n, int64_t missing)
{
    const unsigned back = kind & BRIDGE_FROM_EARLIER;
    const float share = kind & BRIDGE_HELD ? 0 : (float)(n + back) / (float)(missing + 1 + back);
    struct reading r = *earlier(past, stream, back);
    r.has_voltage &= to && to->has_voltage;
    r.bus_v += to ? share * (to->bus_v - r.bus_v) : 0;
    for (int p = 0; to && p < PHASES; p++) {
        r.current_a[p] += share * (to->current_a[p] - r.current_a[p]);
        r.voltage_v[p] += share * (to->voltage_v[p] - r.voltage_v[p]);
    }
    return r;
}
