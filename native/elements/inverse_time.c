/* 51: time overcurrent, on each phase and on the residual. */
#include "protection/overcurrent.h"

static const float MULTIPLE_MAX = 30; /* of the pickup, beyond which the curves are flat */

/* Time = a / (multiple ^ exponent - 1) + b, in samples. The pickup is a peak; 0 is off. */
struct curve {
    float pickup_a, a, b, exponent;
};

struct timers {
    double progress[CHANNELS]; /* 1 at the curve's time; a float would stall on the slow curves */
    double rate[CHANNELS];     /* what the last sample added */
    int64_t seen_ns;
};

struct inverse_time {
    const struct measurands *local;
    struct curve curve[CHANNELS];
    double samples_per_ns;
    bool after_gap;
    struct timers *timers;
    unsigned *start;
};

static void create(void *self, struct ied_setup *setup)
{
    struct inverse_time *o = self;
    o->local = setup_measurands(setup);
    setup_accept_clipping(setup);
    o->curve[0] = o->curve[1] = o->curve[2] =
        (struct curve){setup_float(setup, "peak_a"), setup_float(setup, "a"),
                       setup_float(setup, "b"), setup_float(setup, "exponent")};
    o->curve[3] =
        (struct curve){setup_float(setup, "residual_peak_a"), setup_float(setup, "residual_a"),
                       setup_float(setup, "residual_b"), setup_float(setup, "residual_exponent")};
    o->samples_per_ns = setup->sample_rate_hz / 1e9;
    o->start = setup->write_binary(setup, "start", "");
    o->timers = setup->kept(setup, sizeof *o->timers);
}

static void restart(void *self)
{
    ((struct inverse_time *)self)->after_gap = true;
}

/* The samples that went by unjudged, in a gap and while the phasors filled again. */
static double samples_missed(struct inverse_time *o, int64_t now_ns)
{
    o->after_gap = false;
    if (!ied_gap_is_short(o->timers->seen_ns, now_ns))
        *o->timers = (struct timers){.seen_ns = now_ns};
    return fmax((double)(now_ns - o->timers->seen_ns) * o->samples_per_ns - 1, 0);
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct inverse_time *o = self;
    struct timers *t = o->timers;
    const struct measurands *m = o->local;
    if (!measurands_are_ready(m))
        return (struct ied_verdict){0, IED_FILLING};

    const quad current_a = overcurrent_measured_a(m);
    const double missed = o->after_gap ? samples_missed(o, now_ns) : 0;
    unsigned operate = 0;
    t->seen_ns = now_ns;
    *o->start = 0;
    for (int c = 0; c < CHANNELS; c++) {
        const struct curve *curve = &o->curve[c];
        double rate = 0;
        if (!curve->pickup_a || current_a[c] < RESET_RATIO * curve->pickup_a) {
            t->progress[c] = 0;
        } else if (current_a[c] > curve->pickup_a && t->progress[c] < 1) {
            double multiple = smaller(current_a[c] / curve->pickup_a, MULTIPLE_MAX);
            rate = 1 / (curve->a / (pow(multiple, curve->exponent) - 1) + curve->b);
            /* A gap counts at the lower of the currents on its two sides. */
            t->progress[c] += rate + (missed ? missed * fmin(rate, t->rate[c]) : 0);
            /* Once the phasor has settled, the time that it took to rise counts in full. */
            if (m->since_onset == ceilf(1.3f * m->config.cycle))
                t->progress[c] = fmax(t->progress[c], rate * m->since_onset);
        }
        t->rate[c] = rate;
        *o->start |= t->progress[c] > 0;
        operate |= (unsigned)(t->progress[c] >= 1) << c;
    }
    return (struct ied_verdict){operate, IED_READY};
}

REGISTER_ELEMENT("51", .size = sizeof(struct inverse_time), .create = create, .restart = restart,
                 .step = step);
