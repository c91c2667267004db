#include "signal/bergeron.h"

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
