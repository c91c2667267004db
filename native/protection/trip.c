#include "protection/trip.h"

#include "protection/element.h"

void trip_init(struct trip *trip, const struct protection_config *config)
{
    *trip = (struct trip){.config = config, .rose_ns = INT64_MIN / 2};
}

unsigned trip_operate(struct trip *trip, enum element_id element, unsigned phases, int64_t now_ns)
{
    unsigned fresh = phases & ~trip->held[element];
    if (fresh && !trip_elements(trip))
        trip->first_ns = now_ns;
    trip->held[element] |= phases;
    for (int c = 0; c < CHANNELS; c++)
        if (phases >> c & 1)
            trip->operated_ns[element][c] = now_ns;
    return fresh;
}

bool trip_age(struct trip *trip, int64_t now_ns)
{
    bool dropped = false;
    for (int e = 0; e < ELEMENT_COUNT; e++)
        for (int c = 0; trip->held[e] >> c; c++)
            if (trip->held[e] >> c & 1 &&
                now_ns - trip->operated_ns[e][c] > trip->config->dropout_ns) {
                trip->held[e] &= ~(1u << c);
                dropped = true;
            }
    return dropped;
}

unsigned trip_elements(const struct trip *trip)
{
    unsigned elements = 0;
    for (int e = 0; e < ELEMENT_COUNT; e++)
        elements |= (unsigned)(trip->held[e] && !ELEMENTS[e]->only_advises) << e;
    return elements;
}

/* One pole only if one phase is named, and no other pole is tripped or open. */
static unsigned poles_for(const struct trip *trip, unsigned elements, int64_t now_ns)
{
    unsigned named = trip->poles;
    for (int e = 0; e < ELEMENT_COUNT; e++)
        named |= elements >> e & 1 ? trip->held[e] & PHASES_ABC : 0;
    if (!trip->config->single_pole)
        return PHASES_ABC;
    if (!named)
        return now_ns - trip->first_ns < trip->config->naming_ns ? 0 : PHASES_ABC;
    named |= trip->open;
    return named & (named - 1) ? PHASES_ABC : named;
}

bool trip_decide(struct trip *trip, bool allowed, int64_t now_ns)
{
    const unsigned before = trip->poles, elements = trip_elements(trip);
    if (allowed && elements)
        trip->poles = poles_for(trip, elements, now_ns);
    else if (!allowed || now_ns - trip->rose_ns >= trip->config->pulse_ns)
        trip->poles = 0;
    if (trip->poles & ~before)
        trip->rose_ns = now_ns;
    return trip->poles != before;
}
