/* 25: releases a close of three poles, if the two sides are in step or one of them is dead. */
#include "protection/measurands.h"

static const float LIVE_PU = 0.8f, DEAD_PU = 0.3f; /* of rated voltage */
enum { CYCLES = 6 };                               /* over which the slip is measured */
static const float CYCLE_STEP_MAX_DEG = 25; /* more than the largest slip_hz turns in a cycle */
enum { IN_STEP = 1, DEAD_LINE = 2, DEAD_BUS = 4 };

/* The lanes are the line's three phases, and the bus. */
struct windows {
    int count, cycles;
    struct phasor sum;
    float radians[CYCLES]; /* of the line against the bus, in the last cycles */
    unsigned release;
};

/* With the breaker open, a VT that fails looks just like the far end's breaker opening. */
enum line_history { IN_SERVICE, WENT_DEAD, CAME_BACK };

struct synch_check {
    const struct measurands *local;
    const float *line_v, *bus_v;
    int phase;
    float difference_pu, radians, slip_radians; /* the last in CYCLES */
    unsigned allowed, *release;
    float *angle_deg;
    enum line_history *history;
    struct windows windows;
};

static void create(void *self, struct ied_setup *setup)
{
    struct synch_check *s = self;
    s->local = setup_measurands_aside(setup);
    s->line_v = setup->read_analog(setup, "VA");
    s->bus_v = setup->read_analog(setup, "VS");
    s->phase = (int)setup_float(setup, "phase");
    s->difference_pu = setup_float(setup, "voltage_pu");
    s->radians = setup_float(setup, "angle_deg") * (float)M_PI / 180;
    s->slip_radians =
        2 * (float)M_PI * setup_float(setup, "slip_hz") * CYCLES / (float)setup->frequency_hz;
    s->allowed = IN_STEP | (setup_float(setup, "dead_line") ? DEAD_LINE : 0) |
                 (setup_float(setup, "dead_bus") ? DEAD_BUS : 0);
    s->release = setup->write_binary(setup, "release", "in_step dead_line dead_bus");
    s->history = setup->kept(setup, sizeof *s->history);
    s->angle_deg = setup->write_analog(setup, "angle_deg", "", "deg");
}

static void restart(void *self)
{
    ((struct synch_check *)self)->windows = (struct windows){0};
}

static unsigned judge_cycle(struct synch_check *s)
{
    struct windows *w = &s->windows;
    const quad size_pu = phasor_size(w->sum) / s->local->config.rated_v;
    const struct phasor bus = {quad_of(w->sum.re[3]), quad_of(w->sum.im[3])};
    const float radians =
        atan2f(phasor_cross(w->sum, bus)[s->phase], phasor_dot(w->sum, bus)[s->phase]);
    /* A fault between the phases may carry one stuck pole's voltage to all three. */
    const float residual_pu = hypotf(w->sum.re[0] + w->sum.re[1] + w->sum.re[2],
                                     w->sum.im[0] + w->sum.im[1] + w->sum.im[2]) /
                              s->local->config.rated_v;
    const bool is_line_live = quad_bottom(size_pu) > LIVE_PU && residual_pu < DEAD_PU;
    const bool is_bus_live = size_pu[3] > LIVE_PU;
    const bool is_line_dead = quad_top(size_pu)[0] < DEAD_PU;
    if (!s->local->breaker_open)
        *s->history = IN_SERVICE;
    else if (*s->history == IN_SERVICE ? is_line_dead : is_line_live)
        *s->history = *s->history == IN_SERVICE ? WENT_DEAD : CAME_BACK;
    if (!is_line_live || !is_bus_live) {
        w->cycles = 0;
        *s->angle_deg = NAN;
        return is_bus_live && is_line_dead && *s->history != CAME_BACK ? DEAD_LINE
               : is_line_live && size_pu[3] < DEAD_PU                  ? DEAD_BUS
                                                                       : 0;
    }
    /* A whole turn in the window would pass for none. */
    if (fabsf(radians * 180 / (float)M_PI - *s->angle_deg) > CYCLE_STEP_MAX_DEG)
        w->cycles = 0;
    float *then = &w->radians[w->cycles % CYCLES];
    const bool is_slow = w->cycles >= CYCLES && fabsf(radians - *then) < s->slip_radians;
    *then = radians;
    w->cycles = w->cycles < 2 * CYCLES - 1 ? w->cycles + 1 : CYCLES;
    *s->angle_deg = radians * 180 / (float)M_PI;
    return is_slow && fabsf(radians) < s->radians &&
                   fabsf(size_pu[s->phase] - size_pu[3]) < s->difference_pu
               ? IN_STEP
               : 0;
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    (void)now_ns;
    struct synch_check *s = self;
    struct windows *w = &s->windows;
    const struct measurands *m = s->local;
    /* A failed VT must not pass for a dead line. */
    if (isnan(*s->bus_v) || potential_is_lost(&m->latches.potential)) {
        restart(s);
        *s->release = 0;
        return (struct ied_verdict){0, IED_NO_VOLTAGE};
    }
    const quad now_v = {s->line_v[0], s->line_v[1], s->line_v[2], *s->bus_v};
    const struct turn turn = m->oscillator.turns[w->count];
    w->sum = (struct phasor){w->sum.re + now_v * turn.cos, w->sum.im + now_v * turn.sin};
    if (++w->count == m->oscillator.cycle) {
        w->release = judge_cycle(s) & s->allowed;
        w->sum = (struct phasor){0};
        w->count = 0;
    }
    *s->release = w->release;
    return (struct ied_verdict){0, IED_READY};
}

REGISTER_ELEMENT("25", .size = sizeof(struct synch_check), .create = create, .restart = restart,
                 .step = step);
