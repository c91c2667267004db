#include "engine/rate.h"

#include <math.h>

#include "engine/time.h"

#define STRETCH_NS (250 * MS)
enum { FRAMES_MIN = 12 };
static const double TOLERANCE = 0.02;   /* 3840 and 4000 Hz, the closest two, are 4 % apart */
static const double STRAIGHTNESS = 0.9; /* R squared; a single stall can reach 0.75 */
static const double RATIO_MAX = 4.5;    /* beyond any two real rates: a publisher catching up */

static void clear(struct rate_check *c)
{
    c->n = c->x = c->y = c->xx = c->xy = c->yy = 0;
}

void rate_restart(struct rate_check *c)
{
    clear(c);
    c->early = true;
    c->suspected = false;
}

static bool drifts(struct rate_check *c)
{
    double xx = c->xx - c->x * c->x / c->n, yy = c->yy - c->y * c->y / c->n;
    double xy = c->xy - c->x * c->y / c->n;
    double ratio = 1 + xy / xx;
    if (!(ratio > 1 / RATIO_MAX && ratio < RATIO_MAX))
        return false;
    c->measured_hz = 1e9 / (c->period_ns * ratio);
    return fabs(ratio - 1) > TOLERANCE && xy * xy > STRAIGHTNESS * xx * yy;
}

void rate_add(struct rate_check *c, int64_t index, int64_t arrival_ns)
{
    if (c->n == 0) {
        c->first_index = index;
        c->first_ns = arrival_ns;
    } else if (arrival_ns == c->last_ns) {
        return; /* a further ASDU of the same frame */
    }
    c->last_ns = arrival_ns;

    /* x counts samples, and y is how many periods late they are. */
    double x = (double)(index - c->first_index);
    double y = (double)(arrival_ns - c->first_ns) / c->period_ns - x;
    c->n += 1;
    c->x += x;
    c->y += y;
    c->xx += x * x;
    c->xy += x * y;
    c->yy += y * y;

    if (c->n < FRAMES_MIN)
        return;
    if (arrival_ns - c->first_ns >= STRETCH_NS) {
        c->confirmed = drifts(c);
        c->early = c->suspected = false;
        clear(c);
    } else if (c->early) {
        c->suspected = drifts(c);
    }
}
