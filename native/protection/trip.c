#include "protection/trip.h"

void trip_init(struct trip *trip, const struct protection_config *config)
{
    *trip = (struct trip){.pulse_ns = config->pulse_ns, .dropout_ns = config->dropout_ns};
}

unsigned trip_operate(struct trip *trip, enum element_id element, unsigned phases, int64_t now_ns)
{
    unsigned fresh = phases & ~trip->held[element];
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
            if (trip->held[e] >> c & 1 && now_ns - trip->operated_ns[e][c] > trip->dropout_ns) {
                trip->held[e] &= ~(1u << c);
                dropped = true;
            }
    return dropped;
}

unsigned trip_elements(const struct trip *trip)
{
    unsigned elements = 0;
    for (int e = 0; e < ELEMENT_COUNT; e++)
        elements |= (unsigned)(trip->held[e] != 0) << e;
    return elements;
}

bool trip_decide(struct trip *trip, bool allowed, int64_t now_ns)
{
    unsigned before = trip->poles;
    if (allowed && trip_elements(trip))
        trip->poles = PHASES_ABC;
    else if (!allowed || now_ns - trip->rose_ns >= trip->pulse_ns)
        trip->poles = 0;
    if (trip->poles & ~before)
        trip->rose_ns = now_ns;
    return trip->poles != before;
}
