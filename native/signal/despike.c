#include "signal/despike.h"

static const float ROUGHNESS_MARGIN = 2.5f;

void despike_init(struct despike *d, int width, float samples_per_cycle)
{
    *d = (struct despike){.width = width, .fade = expf(-3 / samples_per_cycle)};
}

void despike_restart(struct despike *d)
{
    d->seen = 0;
    d->holding = false;
    d->roughness = (struct despike_row){0};
}

/* How far a value lies off the straight line through the last two, this many samples on. */
static quad departure(const struct despike *d, int k, quad value, float steps)
{
    return quad_abs(value - d->last.column[k] - steps * (d->last.column[k] - d->before.column[k]));
}

static quad_mask is_suspect(const struct despike *d, int k, quad value)
{
    return departure(d, k, value, 1) >
           d->least.column[k] + ROUGHNESS_MARGIN * d->roughness.column[k];
}

static void accept(struct despike *d, const struct despike_row *row, struct despike_row *out)
{
    for (int k = 0; k < d->width; k++) {
        if (d->seen == 2)
            d->roughness.column[k] =
                quad_envelope(d->roughness.column[k], departure(d, k, row->column[k], 1), d->fade);
        d->before.column[k] = d->last.column[k];
        out->column[k] = d->last.column[k] = row->column[k];
    }
    d->seen += d->seen < 2;
}

static void mend(struct despike *d, const struct despike_row *next)
{
    quad_mask any = {0};
    for (int k = 0; k < d->width; k++) {
        quad *held = &d->held.column[k], between = (d->last.column[k] + next->column[k]) / 2;
        quad_mask wild = is_suspect(d, k, *held) & (quad_abs(next->column[k] - d->last.column[k]) <
                                                    0.7f * quad_abs(*held - between));
        *held = quad_pick(wild, between, *held);
        any |= wild;
    }
    d->removed += quad_bits(any) != 0;
}

int despike_push(struct despike *d, const struct despike_row *row, struct despike_row out[2])
{
    int ready = 0;
    if (d->holding) {
        mend(d, row);
        accept(d, &d->held, &out[ready++]);
    }
    quad_mask suspect = {0};
    for (int k = 0; k < d->width; k++)
        suspect |= is_suspect(d, k, row->column[k]);
    if ((d->holding = d->seen == 2 && quad_bits(suspect)))
        d->held = *row;
    else
        accept(d, row, &out[ready++]);
    return ready;
}
