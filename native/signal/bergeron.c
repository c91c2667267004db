#include "signal/bergeron.h"

/* A quadratic B-spline: it smooths alike at any delay, so differences of taps stay true. */
static struct taps taps_at(double samples_back)
{
    const long nearest = lrint(fmax(samples_back, 1));
    const double off = samples_back - (double)nearest;
    return (struct taps){(unsigned)(nearest - 1),
                         {(float)((0.5 - off) * (0.5 - off) / 2), (float)(0.75 - off * off),
                          (float)((0.5 + off) * (0.5 + off) / 2)}};
}

struct line_modes bergeron_modes(double aerial_samples, float aerial_ohm, double ground_samples,
                                 float ground_ohm)
{
    /* The middle of the line is known only once its slower wave has reached the end. */
    const double middle = 0.5 + fmax(aerial_samples, ground_samples) / 2;
    return (struct line_modes){
        {taps_at(middle - aerial_samples / 2), taps_at(middle + aerial_samples / 2), aerial_ohm},
        {taps_at(middle - ground_samples / 2), taps_at(middle + ground_samples / 2), ground_ohm}};
}

static inline quad filtered(const struct taps *taps, const struct history *h, unsigned column)
{
    return taps->weight[0] * history_row(h, taps->first)[column] +
           taps->weight[1] * history_row(h, taps->first + 1)[column] +
           taps->weight[2] * history_row(h, taps->first + 2)[column];
}

/* Losses are left out: they shift both ends' currents alike, and cancel in the difference. */
static inline struct carried carry(const struct mode *mode, const struct history *h,
                                   unsigned current, unsigned voltage)
{
    quad towards = filtered(&mode->earlier, h, voltage) +
                   mode->surge_ohm * filtered(&mode->earlier, h, current);
    quad away =
        filtered(&mode->later, h, voltage) - mode->surge_ohm * filtered(&mode->later, h, current);
    return (struct carried){(towards - away) * (0.5f / mode->surge_ohm), (towards + away) * 0.5f};
}

/* All is first carried as if it were aerial. Then the zero sequence's share is exchanged. */
struct carried bergeron_carry(const struct line_modes *modes, const struct history *history,
                              unsigned current, unsigned voltage)
{
    const quad share = {1 / 3.f, 1 / 3.f, 1 / 3.f, 1};
    struct carried aerial = carry(&modes->aerial, history, current, voltage);
    struct carried ground = carry(&modes->ground, history, current, voltage);
    return (struct carried){aerial.current + share * (ground.current[3] - aerial.current[3]),
                            aerial.voltage + share * (ground.voltage[3] - aerial.voltage[3])};
}
