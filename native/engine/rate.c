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
    c->early = !c->fit.drifts;
}

void rate_forget(struct rate_check *c)
{
    *c = (struct rate_check){.set_hz = c->set_hz, .early = true};
}

void rate_count(struct rate_check *c, uint32_t smp_cnt)
{
    if (smp_cnt == 0 && c->last_count > FRAMES_MIN)
        c->wrapped_at = c->last_count + 1;
    c->last_count = smp_cnt;
}

static bool near(double hz, double other_hz, double tolerance)
{
    return fabs(hz - other_hz) <= tolerance * other_hz;
}

static struct rate_fit fit(const struct rate_check *c)
{
    double xx = c->xx - c->x * c->x / c->n, yy = c->yy - c->y * c->y / c->n;
    double xy = c->xy - c->x * c->y / c->n;
    double ratio = 1 + xy / xx;
    if (!(ratio > 1 / RATIO_MAX && ratio < RATIO_MAX))
        return (struct rate_fit){0};
    return (struct rate_fit){c->set_hz / ratio,
                             !near(ratio, 1, TOLERANCE) && xy * xy > STRAIGHTNESS * xx * yy};
}

bool rate_is_wrong(const struct rate_check *c, const struct rate_check *other_end, bool is_declared)
{
    static const double USUAL_HZ[] = {3840, 4000, 4800, 12800, 14400, 15360};
    if (!c->fit.drifts || c->wrapped_at == c->set_hz)
        return false;
    /* Two ends that both run off are a publisher catching up, unless at a usual rate. */
    if (near(other_end->fit.hz, c->set_hz, TOLERANCE) &&
        !near(c->fit.hz, other_end->fit.hz, TOLERANCE))
        return true;
    /* A short burst of catching up can have any pace, that of a faster usual rate too. */
    if (is_declared || (c->early && c->fit.hz > 1.5 * c->set_hz))
        return false;
    for (unsigned k = 0; k < sizeof USUAL_HZ / sizeof *USUAL_HZ; k++)
        if (near(c->fit.hz, USUAL_HZ[k], TOLERANCE / 4))
            return true;
    return near(c->fit.hz, c->wrapped_at, TOLERANCE / 4);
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
    double y = (double)(arrival_ns - c->first_ns) * 1e-9 * c->set_hz - x;
    c->n += 1;
    c->x += x;
    c->y += y;
    c->xx += x * x;
    c->xy += x * y;
    c->yy += y * y;

    if (c->n < FRAMES_MIN)
        return;
    if (arrival_ns - c->first_ns >= STRETCH_NS) {
        c->fit = fit(c);
        c->early = false;
        clear(c);
    } else if (c->early) {
        c->fit = fit(c);
    }
}
