/*
 * The slow stage, on full-cycle phasors. It takes what the fast one may not judge: a fault during
 * another disturbance, on closing, from the first sample, or too weak to stand out at once.
 */
#include "protection/secure/stages.h"

static const float OVERVOLTAGE = 1.4f; /* by which the charging current may rise */
static const float SLOPE = 0.12f;      /* for errors of the CTs */
static const float DOMINANCE = 0.2f, HOLD = 0.7f;
static const float DWELL_LEVEL = 0.25f, DWELL_SHARE = 0.28f, PURITY = 0.8f;

/* The channels whose difference, taken at this share of its size, is more than a healthy line's. */
static quad_mask is_excessive(const struct stages *s, float share)
{
    const struct zone *z = &s->zone;
    const float skew = 1.15f * 2 * (float)M_PI / s->cycle; /* of one sample */
    const quad through = quad_spread(z->through_a) * hypotf(SLOPE, skew);
    const quad least = share * quad_hypot(s->pickup_a, through);

    /* The residual of a healthy line reaches its whole charging current when poles are open. */
    const quad_mask by_current = (z->difference_a > least + OVERVOLTAGE * z->charging_a) &
                                 (z->difference_a > DOMINANCE * quad_top(z->difference_a));
    if (!quad_bits(z->voltage_usable))
        return by_current;

    /* Capacitance and reactors take no real power, however far off their data are. */
    const struct phasor difference = z->phasor[COMPENSATED].value, voltage = z->phasor[MIDDLE_V].value;
    quad real = phasor_dot(difference, voltage) / (phasor_size(voltage) + 1);
    const float strongest = quad_top(quad_pick(z->voltage_usable, real, quad_of(0)))[0];
    real[3] = fminf(strongest, phasor_size(difference)[3]);
    const quad_mask by_power = z->voltage_usable & (real > quad_hypot(least, quad_of(0.15f * s->config.charging_a))) &
                               (real > DOMINANCE * quad_top(phasor_size(difference))) & (z->difference_a > 0.5f * least);
    return by_current | by_power;
}

/*
 * A saturating CT is right for part of every cycle, so the difference dwells near zero and comes
 * in pulses. A fault's difference is a sine wave, which only passes through zero.
 */
static bool is_a_sine(const struct stages *s, int channel)
{
    const bool compensated = s->zone.voltage_usable[channel];
    const float size = compensated ? phasor_size(s->zone.phasor[COMPENSATED].value)[channel] : s->zone.difference_a[channel];
    const float count = (float)s->oscillator.cycle;
    float dwell = 0, sum = 0, squares = 0;
    for (unsigned back = 0; back < (unsigned)s->oscillator.cycle; back++) {
        const quad *row = history_row(&s->history, back);
        float x = compensated ? row[COMPENSATED][channel] : row[LOCAL][channel] + row[REMOTE][channel];
        dwell += fabsf(x) < DWELL_LEVEL * size;
        sum += x;
        squares += x * x;
    }
    return dwell < DWELL_SHARE * count && size * size / 2 > PURITY * (squares - sum * sum / count) / count;
}

unsigned sustained_judge(struct stages *s)
{
    struct sustained *u = &s->sustained;
    if (s->zone.age < s->cycle)
        return 0;
    u->above_for = quad_count(u->above_for, is_excessive(s, 1));
    /* So soon after a start there is no telling whether a through current came first. */
    const unsigned doubtful = s->zone.age < 3 * s->cycle ? 0xF : quad_bits(onset_external(&s->onset));
    unsigned operate = quad_bits(u->above_for > s->cycle / 4) & ~s->operated;
    for (int c = 0; operate && c < CHANNELS; c++)
        if ((operate & doubtful) >> c & 1 && !is_a_sine(s, c))
            operate &= ~(1u << c);
    return operate;
}

unsigned sustained_holds(const struct stages *s)
{
    return s->operated & quad_bits(is_excessive(s, HOLD));
}
