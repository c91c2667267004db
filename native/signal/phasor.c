#include "signal/phasor.h"

#include "signal/memory.h"

bool oscillator_init(struct oscillator *o, int cycle)
{
    *o = (struct oscillator){.cycle = cycle,
                             .turns = memory_claim((size_t)cycle * sizeof *o->turns)};
    for (int k = 0; o->turns && k < cycle; k++)
        o->turns[k] = (struct turn){(float)(2 * cos(2 * M_PI * k / cycle) / cycle),
                                    (float)(-2 * sin(2 * M_PI * k / cycle) / cycle)};
    return o->turns;
}

void phasors_slide(struct oscillator *o, struct sliding_phasor *phasors, const quad *row,
                   const quad *old, int count)
{
    const struct turn turn = o->turns[o->place];
    const bool completes = ++o->place == o->cycle;
    for (int k = 0; k < count; k++) {
        struct sliding_phasor *p = &phasors[k];
        p->fresh.re += row[k] * turn.cos;
        p->fresh.im += row[k] * turn.sin;
        p->value.re += (row[k] - old[k]) * turn.cos;
        p->value.im += (row[k] - old[k]) * turn.sin;
        if (completes)
            *p = (struct sliding_phasor){.value = p->fresh};
    }
    if (completes)
        o->place = 0;
}
