/* Trip logic: elements hold through short dips, and the output has a shortest pulse. */
#pragma once
#include "protection/config.h"

/* Elements are known by their numbers, and sets of them are words of bits. */
struct trip {
    const struct trip_config *config;
    unsigned tripping;         /* the elements that may trip */
    unsigned holding;          /* those that stand operated */
    unsigned poles;            /* the output */
    bool three_pole;           /* a single pole would not be closed again */
    unsigned open;             /* poles that are known to be open */
    int64_t rose_ns, first_ns; /* when it last took a pole, and when an element first operated */
    uint8_t held[ELEMENT_MAX]; /* the phases on which each element stands operated */
    int64_t operated_ns[ELEMENT_MAX][CHANNELS];
};

/* Lets go of every element, and ends the pulse. `poles` follows at the next decision. */
void trip_clear(struct trip *trip);

/* Notes that an element operates now, and returns the phases on which it had not. */
unsigned trip_operate(struct trip *trip, unsigned element, unsigned phases, int64_t now_ns);

/* Has `element` stand as `was` stood in the trip logic of the settings before a reload. */
void trip_inherit(struct trip *trip, unsigned element, const struct trip *old, unsigned was);

/* Lets elements drop out. True if any did. */
bool trip_age(struct trip *trip, int64_t now_ns);

/* What `poles` should be now: the output stays up while an element holds. */
unsigned trip_poles(const struct trip *trip, bool allowed, int64_t now_ns);

/* Brings `poles` up to date. */
void trip_decide(struct trip *trip, bool allowed, int64_t now_ns);

/* The tripping elements that stand operated. */
static inline unsigned trip_elements(const struct trip *trip)
{
    return trip->holding & trip->tripping;
}
