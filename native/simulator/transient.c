#include "simulator/transient.h"

#include <complex.h>
#include <string.h>
#ifdef __x86_64__
#include <xmmintrin.h>
#endif

#include "signal/kernel.h"

#define INLINED static inline __attribute__((always_inline))

typedef double four __attribute__((vector_size(32), aligned(8), may_alias));

static double *result_of(const struct transient *n, size_t step)
{
    return n->history + (step & (n->depth - 1)) * n->rows;
}

static void recall(const struct transient *n)
{
    for (size_t k = 0; k < n->states; k++) {
        const double *taps = n->taps + k * TRANSIENT_TAPS;
        const size_t then = n->step - (size_t)n->delay[k];
        double state = taps[0] * result_of(n, then)[k];
        if (taps[0] != 1)
            state += taps[1] * result_of(n, then - 1)[k] + taps[2] * result_of(n, then - 2)[k] +
                     taps[3] * result_of(n, then - 3)[k];
        n->column[k] = state;
    }
}

INLINED void filter(const struct state_filter *f, double *states)
{
    const size_t lanes = f->order / FILTER_LANES, length = f->width * lanes;
    four *memory = (four *)f->memory;
    double input[FILTER_WIDTH_MAX];
    memcpy(input, states, f->width * sizeof *states);
    for (size_t row = 0; row < f->width; row += 3) {
        const four *residues = (const four *)f->residues + row * length;
        four a = {0}, b = {0}, c = {0};
        for (size_t k = 0; k < length; k++) {
            a += residues[k] * memory[k];
            b += residues[length + k] * memory[k];
            c += residues[2 * length + k] * memory[k];
        }
        states[row] = (a[0] + a[1]) + (a[2] + a[3]);
        states[row + 1] = (b[0] + b[1]) + (b[2] + b[3]);
        states[row + 2] = (c[0] + c[1]) + (c[2] + c[3]);
    }
    for (size_t row = 0; row < f->width; row++)
        for (size_t k = 0; k < f->width; k++)
            states[row] += f->direct[row * f->width + k] * input[k];
    const four *poles = (const four *)f->poles;
    for (size_t row = 0; row < f->width; row++, memory += lanes) {
        const double u = input[row];
        for (size_t k = 0; k < lanes; k++)
            memory[k] = memory[k] * poles[k] + u;
    }
}

INLINED void linear_step(const struct transient *n, double *result)
{
    for (size_t k = 0; !n->interrupted && k < n->filter_count; k++)
        filter(&n->filters[k], n->column + n->filters[k].first);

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
linear_step_wide(const struct transient *n, double *result)
{
    linear_step(n, result);
}

static void drive(const struct transient *n, const double *sources)
{
    memcpy(n->column + n->states, sources, n->sources * sizeof *sources);
    for (size_t k = 0; k < n->inverter_count; k++) {
        const double complex emf = inverter_emf(&n->inverters[k]);
        memcpy(n->column + n->inverters[k].column, &emf, sizeof emf);
    }
}

static bool passes_zero(const struct transient *n, const uint8_t *watched)
{
    const double *now = result_of(n, n->step), *before = result_of(n, n->step - 1);
    for (size_t k = 0; k < n->probes; k++)
        if (watched[k] && now[n->states + k] * before[n->states + k] <= 0)
            return true;
    return false;
}

static void commit(struct transient *n, const double *result)
{
    for (size_t k = 0; k < n->port_count; k++)
        if (n->ports[k].arc)
            arc_step(n->ports[k].arc, n->ports[k].current_a);
    for (size_t k = 0; k < n->inverter_count; k++) {
        const double *voltage = result + n->inverters[k].row;
        inverter_measure(&n->inverters[k], voltage[0] + I * voltage[1]);
    }
    n->step++;
}

size_t transient_run(struct transient *n, size_t count, const double *sources, double *probes,
                     const uint8_t *watched)
{
#ifdef __x86_64__
    /* On a dead line everything decays into subnormal numbers, which are a hundred times slower. */
    const unsigned flushing = _MM_GET_FLUSH_ZERO_MODE();
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
    const bool wide = kernel_available(KERNEL_AVX2);
    size_t done = 0;
    for (; done < count; done++) {
        double *result = result_of(n, n->step);
        if (!n->interrupted)
            recall(n);
        drive(n, sources + done * n->sources);
        if (wide)
            linear_step_wide(n, result);
        else
            linear_step(n, result);
        if (n->port_count)
            ports_solve(n->ports, n->port_count, n->matrix, n->rows, result);

        memcpy(probes + done * n->probes, result + n->states, n->probes * sizeof *result);
        n->interrupted = passes_zero(n, watched);
        if (n->interrupted)
            break;
        commit(n, result);
    }
#ifdef __x86_64__
    _MM_SET_FLUSH_ZERO_MODE(flushing);
#endif
    return done;
}
