#include "signal/rivals.h"

#include <math.h>

#include "signal/memory.h"

#include "signal/cplx.h"

static const double PHASOR_SLOPE = 0.5;
/* The usual restraint region in the alpha plane: its outer radius, and its whole angle. */
static const double ALPHA_RADIUS = 6, ALPHA_DEGREES = 195;

struct rivals {
    enum metric metric;
    /* Kendall, over all pairs of samples: concordant less discordant, and those not tied. */
    int concordance[CHANNELS], untied[LANES];
    union {
        struct lanes rank; /* Spearman: samples below less samples above, a centred mean rank */
        struct {
            double cos, sin;
        } twiddle; /* for phasors: by the sample's place in time */
    } row[];
};

struct moments {
    double mean[2], variance[2], covariance;
};

struct rivals *rivals_create(const struct metric_config *config)
{
    struct rivals *r = memory_claim(sizeof *r + (size_t)config->window * sizeof r->row[0]);
    if (!r)
        return NULL;
    r->metric = config->metric;
    for (int k = 0; r->metric >= METRIC_PHASOR && k < config->window; k++) {
        r->row[k].twiddle.cos = cos(2 * M_PI * k / config->samples_per_cycle);
        r->row[k].twiddle.sin = sin(2 * M_PI * k / config->samples_per_cycle);
    }
    return r;
}

static int order(float a, float b)
{
    return (a > b) - (a < b);
}

static struct moments moments(const struct lanes *rows, int size, int channel)
{
    struct moments m = {0};
    for (int k = 0; k < size; k++)
        for (int end = 0; end < 2; end++)
            m.mean[end] += rows[k].lane[channel + end * CHANNELS];
    m.mean[0] /= size;
    m.mean[1] /= size;
    for (int k = 0; k < size; k++) {
        double x = rows[k].lane[channel] - m.mean[0];
        double y = rows[k].lane[channel + CHANNELS] - m.mean[1];
        m.variance[0] += x * x / size;
        m.variance[1] += y * y / size;
        m.covariance += x * y / size;
    }
    return m;
}

static double pearson(struct moments m)
{
    return m.covariance / sqrt(m.variance[0] * m.variance[1]);
}

static double cosine(struct moments m)
{
    return (m.covariance + m.mean[0] * m.mean[1]) /
           sqrt((m.variance[0] + m.mean[0] * m.mean[0]) * (m.variance[1] + m.mean[1] * m.mean[1]));
}

/* The thesis prints the means of the denominator unsquared, which is a misprint. */
static double structural(struct moments m, double difference)
{
    double c1 = 1e-4 * difference * difference, c2 = 9 * c1;
    return (2 * m.mean[0] * m.mean[1] + c1) * (2 * m.covariance + c2) /
           ((m.mean[0] * m.mean[0] + m.mean[1] * m.mean[1] + c1) *
            (m.variance[0] + m.variance[1] + c2));
}

static double complex fundamental(const struct rivals *r, const struct window *w, int lane)
{
    double re = 0, im = 0;
    for (int k = 0, at = w->oldest; k < w->size; k++, at = at + 1 < w->size ? at + 1 : 0) {
        re += w->ring[at].lane[lane] * r->row[k].twiddle.cos;
        im += w->ring[at].lane[lane] * r->row[k].twiddle.sin;
    }
    return CMPLX(re, im);
}

/* The slope less operate over restraint: negative where the conventional differential operates. */
static double phasor(double complex local, double complex remote)
{
    return PHASOR_SLOPE - cabs(local - remote) / ((cabs(local) + cabs(remote)) / 2);
}

/* 1 where the ends are equal, 0 on the edge of the restraint region, and down to -1 outside it. */
static double alpha_plane(double complex local, double complex remote)
{
    if (!local && !remote)
        return NAN;
    const double by_radius = fabs(log(cabs(remote) / cabs(local))) / log(ALPHA_RADIUS);
    const double by_angle =
        fabs(remainder(carg(remote) - carg(local), 2 * M_PI)) / (ALPHA_DEGREES / 360 * M_PI);
    return fmax(1 - fmax(by_radius, by_angle), -1);
}

/* Only comparisons with the sample that left and the one that came have changed. */
static void update_order(struct rivals *r, const struct window *w, const struct lanes *old)
{
    const int newest = (w->oldest ? w->oldest : w->size) - 1;
    struct lanes rank = {0};
    for (int k = 0; k < w->size; k++) {
        if (k == newest)
            continue;
        int was[LANES], is[LANES];
        for (int lane = 0; lane < LANES; lane++) {
            was[lane] = order(w->ring[k].lane[lane], old->lane[lane]);
            is[lane] = order(w->ring[k].lane[lane], w->ring[newest].lane[lane]);
            r->row[k].rank.lane[lane] += (float)(is[lane] - was[lane]);
            rank.lane[lane] -= (float)is[lane];
            r->untied[lane] += is[lane] * is[lane] - was[lane] * was[lane];
        }
        for (int c = 0; c < CHANNELS; c++)
            r->concordance[c] += is[c] * is[c + CHANNELS] - was[c] * was[c + CHANNELS];
    }
    r->row[newest].rank = rank;
}

static double coefficient(const struct rivals *r, const struct window *w, int c, float difference)
{
    switch (r->metric) {
    case METRIC_SPEARMAN:
        return pearson(moments(&r->row[0].rank, w->size, c));
    case METRIC_KENDALL:
        return r->concordance[c] / sqrt((double)r->untied[c] * r->untied[c + CHANNELS]);
    case METRIC_COSINE:
        return cosine(moments(w->ring, w->size, c));
    case METRIC_STRUCTURAL:
        return structural(moments(w->ring, w->size, c), difference);
    case METRIC_PHASOR:
        return phasor(fundamental(r, w, c), fundamental(r, w, c + CHANNELS));
    case METRIC_ALPHA_PLANE:
        return alpha_plane(fundamental(r, w, c), fundamental(r, w, c + CHANNELS));
    default:
        return pearson(moments(w->ring, w->size, c));
    }
}

void rivals_update(struct rivals *r, const struct window *window, const struct lanes *old,
                   struct correlation *out)
{
    if (r->metric == METRIC_SPEARMAN || r->metric == METRIC_KENDALL)
        update_order(r, window, old);
    for (int c = 0; c < CHANNELS; c++)
        out->coefficient[c] = (float)coefficient(r, window, c, out->difference[c]);
}
