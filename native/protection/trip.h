/* Trip logic: elements hold through short dips, and the output has a shortest pulse. */
#pragma once
#include "protection/config.h"

struct trip {
    const struct protection_config *config;
    unsigned held[ELEMENT_COUNT]; /* the phases on which each element stands operated */
    int64_t operated_ns[ELEMENT_COUNT][CHANNELS];
    unsigned poles;            /* the output */
    int64_t rose_ns, first_ns; /* when it last took a pole, and when an element first operated */
    unsigned open;             /* poles that are known to be open */
};

void trip_init(struct trip *trip, const struct protection_config *config);

/* Notes that an element operates now, and returns the phases on which it had not. */
unsigned trip_operate(struct trip *trip, enum element_id element, unsigned phases, int64_t now_ns);

/* Lets elements drop out. True if any did. */
bool trip_age(struct trip *trip, int64_t now_ns);

/* Brings `poles` up to date; the output stays up while an element holds. True if it changed. */
bool trip_decide(struct trip *trip, bool allowed, int64_t now_ns);

/* The tripping elements that stand operated, one bit each. */
unsigned trip_elements(const struct trip *trip);
