#include "simulator/transient.h"

#include <math.h>
#include <string.h>

#include "signal/kernel.h"

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));

static inline __attribute__((always_inline)) void multiply(const struct transient *n,
                                                           double *result)
{
    const int32_t *used = n->used;
    for (size_t row = 0; row < n->rows; row += TRANSIENT_BLOCK, used++) {
        four a = {0}, b = {0}, c = {0}, d = {0};
        for (; *used >= 0; used++) {
            const size_t k = (size_t)*used;
            const four *part = (const four *)(n->matrix + k * n->rows + row);
            a += part[0] * n->column[k];
            b += part[1] * n->column[k];
            c += part[2] * n->column[k];
            d += part[3] * n->column[k];
        }
        four *out = (four *)(result + row);
        out[0] = a, out[1] = b, out[2] = c, out[3] = d;
    }
}

#ifdef __x86_64__
__attribute__((target("avx2,fma")))
#endif
static void
multiply_wide(const struct transient *n, double *result)
{
    multiply(n, result);
}

static double *result_of(const struct transient *n, size_t step)
{
    return n->history + (step & (n->depth - 1)) * n->rows;
}

size_t transient_run(const struct transient *n, size_t first, size_t stop, const double *sources,
                     double *probes, const uint8_t *watched)
{
    const bool wide = kernel_available(KERNEL_AVX2);
    for (size_t step = first; step < stop; step++) {
        for (size_t k = 0; k < n->states; k++) {
            const double *taps = n->taps + k * TRANSIENT_TAPS;
            const size_t then = step - (size_t)n->delay[k];
            double state = taps[0] * result_of(n, then)[k];
            if (taps[0] != 1)
                state += taps[1] * result_of(n, then - 1)[k] + taps[2] * result_of(n, then - 2)[k] +
                         taps[3] * result_of(n, then - 3)[k];
            n->column[k] = state;
        }
        memcpy(n->column + n->states, sources + step * n->sources, n->sources * sizeof *sources);

        double *result = result_of(n, step);
        if (wide)
            multiply_wide(n, result);
        else
            multiply(n, result);

        const double *now = result + n->states, *before = result_of(n, step - 1) + n->states;
        memcpy(probes + step * n->probes, now, n->probes * sizeof *now);
        for (size_t k = 0; k < n->probes; k++)
            if (watched[k] && now[k] * before[k] <= 0)
                return step;
    }
    return stop;
}

static double twentieth_power(double x)
{
    double fourth = (x * x) * (x * x), eighth = fourth * fourth;
    return eighth * eighth * fourth;
}

/* Backward Euler, since a saturated core is stiff. The curve is convex, so Newton converges. */
void core_run(struct core core, double *current_a, size_t count)
{
    const double stiffness = core.flux_per_ampere * core.excitation_a;
    for (size_t k = 0; k < count; k++) {
        const double unsaturated = core.flux + core.flux_per_ampere * current_a[k];
        double change = 1;
        for (int round = 0; round < 200 && fabs(change) > 1e-7; round++) {
            double power = stiffness * twentieth_power(core.flux);
            change = (core.flux * (1 + power) - unsaturated) / (1 + 21 * power);
            core.flux -= change;
        }
        current_a[k] -= core.excitation_a * core.flux * twentieth_power(core.flux);
    }
}
