/* The breaker's position, from an input for each pole or from one for all three. */
#pragma once
#include "protection/element.h"

struct breaker {
    bool is_wired;
    struct ied_bits closed[PHASES], valid[PHASES];
};

struct position {
    bool is_known;
    unsigned closed; /* poles */
};

/* The parameter `position` is "poles", "whole" or "". */
static inline void breaker_init(struct breaker *b, struct ied_setup *setup)
{
    static const char *const NAMES[][2] = {{"input.breaker_a", "input.breaker_a.valid"},
                                           {"input.breaker_b", "input.breaker_b.valid"},
                                           {"input.breaker_c", "input.breaker_c.valid"},
                                           {"input.breaker_closed", "input.breaker_closed.valid"}};
    const char *kind = setup->text(setup, "position", "");
    b->is_wired = *kind;
    for (int p = 0; p < PHASES && b->is_wired; p++) {
        const char *const *names = NAMES[*kind == 'p' ? p : PHASES];
        b->closed[p] = setup->read_binary(setup, names[0]);
        b->valid[p] = setup->read_binary(setup, names[1]);
    }
}

static inline struct position breaker_position(const struct breaker *b)
{
    struct position at = {b->is_wired, 0};
    for (int p = 0; p < PHASES && b->is_wired; p++) {
        at.is_known &= ied_get(b->valid[p]) != 0;
        at.closed |= (unsigned)(ied_get(b->closed[p]) != 0) << p;
    }
    return at;
}
