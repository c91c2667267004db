/*
 * Tells a fault's difference from a saturated CT's. However deep the saturation, the core comes
 * out of it whenever the current reverses, and for a while the two ends agree.
 */
#include "elements/secure/stages.h"

static const float DWELL_LEVEL = 0.25f,
                   DWELL_SHARE = 0.28f; /* a sine spends 16 % of its time there */
static const float PURITY = 0.8f, OFFSET_MAX = 0.5f;
static const float LOBE_LEVEL = 0.4f, LOBE_SHARE = 0.1f, AGREEMENT_SHARE = 0.03f;

struct view {
    const struct history *history;
    int channel;
    bool compensated;
    bool external;
    float size_a, lobe_a, standing_a;
    unsigned cycle;
};

static float difference(const struct view *v, unsigned back)
{
    const quad *row = history_row(v->history, back);
    return v->compensated ? row[COMPENSATED][v->channel]
                          : row[LOCAL][v->channel] + row[REMOTE][v->channel];
}

static bool ends_agree(const struct view *v, unsigned back)
{
    const quad *row = history_row(v->history, back);
    float through = v->compensated ? row[THROUGH][v->channel]
                                   : (row[LOCAL][v->channel] - row[REMOTE][v->channel]) / 2;
    return fabsf(through) > 0.12f * v->size_a && fabsf(difference(v, back)) < 0.7f * fabsf(through);
}

/* Saturation comes in pulses and dwells near zero between them. A sine only passes through. */
static bool is_a_sine(const struct view *v)
{
    const float count = (float)v->cycle;
    float dwell = 0, sum = 0, squares = 0;
    for (unsigned back = 0; back < v->cycle; back++) {
        float x = difference(v, back);
        dwell += fabsf(x) < DWELL_LEVEL * v->size_a;
        sum += x;
        squares += x * x;
    }
    /* A current that never reverses can hold a core in saturation for whole cycles. */
    if (v->external && fabsf(sum) > OFFSET_MAX * (v->size_a - v->standing_a) * count)
        return false;
    return dwell < DWELL_SHARE * count &&
           v->size_a * v->size_a / 2 > PURITY * (squares - sum * sum / count) / count;
}

/* For a fault whose own current saturates a CT: two opposite lobes with no agreement between. */
static bool reverses_in_disagreement(const struct view *v)
{
    const float sign = difference(v, 0) < 0 ? -1 : 1, lobe = LOBE_SHARE * (float)v->cycle;
    float newer = 0, older = 0, agreement = 0;
    for (unsigned back = 0; back < v->cycle && older < lobe; back++) {
        float x = sign * difference(v, back);
        newer += x > v->lobe_a && older == 0;
        older += x < -v->lobe_a;
        agreement += ends_agree(v, back);
    }
    return newer >= lobe && older >= lobe && agreement <= AGREEMENT_SHARE * (float)v->cycle;
}

/* Saturation only lowers a current. If the larger end is the saturated one, the fault is inside. */
bool shape_larger_end_is_saturated(const struct stages *s, int channel)
{
    const float local_a = s->estimate.local_a[channel], remote_a = s->estimate.remote_a[channel];
    const float larger_a = fmaxf(local_a, remote_a), count = (float)s->oscillator.cycle;
    if (fminf(local_a, remote_a) > 0.5f * larger_a)
        return false;
    float sum = 0, squares = 0;
    for (unsigned back = 0; back < (unsigned)s->oscillator.cycle; back++) {
        float x = history_row(&s->history, back)[local_a > remote_a ? LOCAL : REMOTE][channel];
        sum += x;
        squares += x * x;
    }
    return larger_a * larger_a / 2 < 0.92f * (squares - sum * sum / count) / count;
}

bool shape_is_a_fault(const struct stages *s, int channel)
{
    const bool compensated = s->estimate.voltage_plausible;
    const quad size_a =
        compensated ? phasor_size(s->estimate.phasor[COMPENSATED].value) : s->estimate.difference_a;
    const struct view view = {&s->history,
                              channel,
                              compensated,
                              onset_external(s)[channel],
                              size_a[channel],
                              LOBE_LEVEL * size_a[channel] +
                                  (compensated ? 0.7f : 2) * s->estimate.charging_a,
                              compensated ? 0 : s->estimate.charging_a,
                              (unsigned)s->oscillator.cycle};
    return is_a_sine(&view) || reverses_in_disagreement(&view);
}
