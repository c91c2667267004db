#include "signal/phasor.h"

#include "signal/memory.h"

bool oscillator_init(struct oscillator *o, int cycle)
{
    *o = (struct oscillator){.cycle = cycle,
                             .turns = memory_claim(2 * (size_t)cycle * sizeof *o->turns)};
    if (!o->turns)
        return false;
    o->middles = o->turns + cycle;
    for (int k = 0; k < cycle; k++) {
        double angle = 2 * M_PI * k / cycle, middle = angle + M_PI * (cycle - 1) / cycle;
        o->turns[k] =
            (struct turn){(float)(2 * cos(angle) / cycle), (float)(-2 * sin(angle) / cycle)};
        o->middles[k] = (struct turn){(float)cos(middle), (float)sin(middle)};
    }
    return true;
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

quad cosine_filtered(const struct oscillator *o, struct phasor sliding)
{
    const struct turn middle = o->middles[o->place];
    return sliding.re * middle.cos - sliding.im * middle.sin;
}

static quad cosine_filtered_at(const struct oscillator *o, const struct history *h, unsigned column,
                               float back)
{
    quad sum = {0};
    for (int k = 0; k < o->cycle; k++)
        sum += o->middles[(k + 1) % o->cycle].cos *
               past_value(history_past(h, back + (float)k), column);
    return sum * (2 / (float)o->cycle);
}

struct phasor cosine_phasor(const struct oscillator *o, const struct history *h, unsigned column,
                            float back, float period)
{
    return (struct phasor){cosine_filtered_at(o, h, column, back),
                           cosine_filtered_at(o, h, column, back + period / 4)};
}
