#include "protection/trip.h"

#include <string.h>

#include "signal/bits.h"

void trip_clear(struct trip *trip)
{
    trip->holding = 0;
    trip->rose_ns = INT64_MIN / 2;
    memset(trip->held, 0, sizeof trip->held);
}

unsigned trip_operate(struct trip *trip, unsigned element, unsigned phases, int64_t now_ns)
{
    const unsigned fresh = phases & ~(unsigned)trip->held[element];
    if (fresh && !trip_elements(trip))
        trip->first_ns = now_ns;
    trip->holding |= 1u << element;
    trip->held[element] |= (uint8_t)phases;
    FOR_EACH_BIT (c, phases)
        trip->operated_ns[element][c] = now_ns;
    return fresh;
}

void trip_inherit(struct trip *trip, unsigned element, const struct trip *old, unsigned was)
{
    FOR_EACH_BIT (c, old->held[was])
        trip_operate(trip, element, 1u << c, old->operated_ns[was][c]);
    trip->first_ns = old->first_ns;
}

bool trip_age(struct trip *trip, int64_t now_ns)
{
    bool dropped = false;
    FOR_EACH_BIT (e, trip->holding) {
        FOR_EACH_BIT (c, trip->held[e])
            if (now_ns - trip->operated_ns[e][c] > trip->config->dropout_ns) {
                trip->held[e] &= (uint8_t) ~(1u << c);
                dropped = true;
            }
        if (!trip->held[e])
            trip->holding &= ~(1u << e);
    }
    return dropped;
}

/* One pole only if one phase is named, and no other pole is tripped or open. */
static unsigned poles_to_open(const struct trip *trip, int64_t now_ns)
{
    if (!trip->config->single_pole || trip->three_pole)
        return PHASES_ABC;
    unsigned named = trip->poles;
    FOR_EACH_BIT (e, trip_elements(trip))
        named |= trip->held[e] & PHASES_ABC;
    if (!named)
        return now_ns - trip->first_ns < trip->config->naming_ns ? 0 : PHASES_ABC;
    named |= trip->open;
    return named & (named - 1) ? PHASES_ABC : named;
}

unsigned trip_poles(const struct trip *trip, bool allowed, int64_t now_ns)
{
    if (!allowed)
        return 0;
    if (trip_elements(trip))
        return poles_to_open(trip, now_ns);
    return now_ns - trip->rose_ns < trip->config->pulse_ns ? trip->poles : 0;
}

void trip_decide(struct trip *trip, bool allowed, int64_t now_ns)
{
    const unsigned poles = trip_poles(trip, allowed, now_ns);
    if (poles & ~trip->poles)
        trip->rose_ns = now_ns;
    trip->poles = poles;
}
