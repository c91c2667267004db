#include "elements/secure/window.h"

#include <stdlib.h>
#include <string.h>

enum { AGE_MAX = 1 << 20 };

/* Adds up currents by their direction. The smaller sum has passed through the line. */
struct flows {
    quad in, out;
};

static inline void flow(struct flows *f, quad current)
{
    f->in += quad_max(current, quad_of(0));
    f->out += quad_max(-current, quad_of(0));
}

static inline quad outflow(struct flows f)
{
    return quad_min(f.in, f.out);
}

bool line_window_init(struct line_window *w, const struct differential_config *c)
{
    return history_init(&w->history, COLUMN_CT + c->cts, (unsigned)c->cycle + 2) &&
           oscillator_init(&w->oscillator, (int)lrintf(c->cycle));
}

void line_window_release(struct line_window *w)
{
    free(w->oscillator.turns);
    free(w->history.rows);
}

void line_window_restart(struct line_window *w)
{
    *w = (struct line_window){.history = w->history, .oscillator = w->oscillator};
    w->oscillator.place = 0;
}

static void measure_instant(struct line_window *w, const struct differential_config *c)
{
    const unsigned span = 1 + (unsigned)c->cycle / 128; /* so that noise is alike at every rate */
    const quad *now = history_row(&w->history, 0), *before = history_row(&w->history, span);
    const struct past then = history_past(&w->history, c->cycle / 2);
    struct flows currents = {0}, increments = {0}, slopes = {0};
    quad local = {0};
    for (unsigned k = COLUMN_CT; k < COLUMN_CT + c->cts; k++) {
        const quad increment = now[k] + past_value(then, k);
        flow(&currents, now[k]);
        flow(&increments, increment);
        flow(&slopes, now[k] - before[k]);
        if (k < COLUMN_CT + c->local_cts)
            local += increment;
    }
    const float has_past = (float)w->age > c->cycle / 2 + 1;
    w->now = (struct instant_values){
        .difference_a = currents.in - currents.out,
        .increment_a = has_past * (increments.in - increments.out),
        .local_increment_a = has_past * local,
        .outflow_a = outflow(currents),
        .outflow_increment_a = has_past * outflow(increments),
        .outflow_slope_a = outflow(slopes) * (c->cycle / (2 * (float)M_PI * (float)span)),
        .expected_v = -past_value(then, COLUMN_VOLTAGE)};
}

static inline quad slide(struct sliding_mean *m, const struct oscillator *o, quad new, quad old)
{
    m->fresh += new;
    m->value += new - old;
    if (!o->place)
        *m = (struct sliding_mean){.value = m->fresh};
    return m->value / (float)o->cycle;
}

/* The square of the true RMS value, from values that were divided by the root of 2. */
static inline quad true_square(struct sliding_mean *m, const struct oscillator *o, quad new,
                               quad old)
{
    return 2 * slide(m, o, new *new, old * old);
}

/* Rounding can leave a square a little under 0. */
static inline quad root(quad square)
{
    return quad_root(quad_max(square, quad_of(0)));
}

static void measure_cycle(struct line_window *w, const struct differential_config *c)
{
    static const quad NOTHING[COLUMN_MAX];
    const struct oscillator *o = &w->oscillator;
    const quad *now = history_row(&w->history, 0);
    const quad *old = w->age > o->cycle ? history_row(&w->history, (unsigned)o->cycle) : NOTHING;
    phasors_slide(&w->oscillator, w->phasor, now, old, (int)(COLUMN_CT + c->cts));

    struct cycle_values *v = &w->cycle;
    struct flows dc = {0};
    quad old_a = {0};
    v->difference = (struct phasor){0};
    v->through_a = v->largest_a = v->offset_a = quad_of(0);
    for (unsigned k = 0, column = COLUMN_CT; k < c->cts; k++, column++) {
        const quad size_a = phasor_size(w->phasor[column].value);
        const quad mean_a = (float)M_SQRT2 * slide(&w->mean[k], o, now[column], old[column]);
        const quad square = true_square(&w->square[k], o, now[column], old[column]);
        v->ct_a[k] = size_a;
        v->ct_rms_a[k] = root(square);
        v->ct_harmonics_a[k] = root(square - size_a * size_a - mean_a * mean_a);
        v->difference = phasor_add(v->difference, w->phasor[column].value);
        v->through_a += size_a / 2;
        v->largest_a = quad_max(v->largest_a, size_a);
        v->offset_a += mean_a;
        if (line_window_is_full(w))
            w->dc_a[k] += (mean_a - w->dc_a[k]) / c->cycle + QUAD_TINY;
        flow(&dc, w->dc_a[k]);
        old_a += old[column];
    }
    v->voltage = w->phasor[COLUMN_VOLTAGE].value;
    v->voltage_v = phasor_size(v->voltage);
    v->difference_a = phasor_size(v->difference);
    v->outflow_dc_a = outflow(dc);
    const quad rest = true_square(&w->difference_square, o, w->now.difference_a, old_a) -
                      v->difference_a * v->difference_a;
    v->distortion_a = root(rest);
    v->harmonics_a = root(rest - v->offset_a * v->offset_a);
}

void line_window_push(struct line_window *w, const struct differential_config *c, const quad *row,
                      bool has_voltage)
{
    quad *newest = history_next(&w->history);
    for (unsigned k = 0; k < COLUMN_CT + c->cts; k++)
        newest[k] = quad_summed(row[k] * (float)M_SQRT1_2);
    history_expect(&w->history, (unsigned)w->oscillator.cycle / 2);
    history_expect(&w->history, (unsigned)w->oscillator.cycle);
    w->age += w->age < AGE_MAX;
    w->voltage_age = has_voltage ? w->voltage_age + (w->voltage_age < AGE_MAX) : 0;
    measure_instant(w, c);
    measure_cycle(w, c);
}
