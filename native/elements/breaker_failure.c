/* 50BF: a pole that is tripped and still carries current is tripped again, and then backed up. */
#include "protection/measurands.h"

struct timers {
    struct ied_timer pole[PHASES];
};

struct breaker_failure {
    const struct measurands *local;
    struct ied_bits trip;
    float pickup_a; /* peak */
    int64_t retrip_ns, backup_ns;
    unsigned *retrip;
    struct timers *timers;
};

static void create(void *self, struct ied_setup *setup)
{
    struct breaker_failure *b = self;
    b->local = setup_measurands(setup);
    setup_accept_clipping(setup);
    b->trip = setup->read_binary(setup, "trip");
    b->pickup_a = setup_float(setup, "peak_a");
    b->retrip_ns = setup_ms_as_ns(setup, "retrip_ms");
    b->backup_ns = setup_ms_as_ns(setup, "backup_ms");
    b->retrip = setup->write_binary(setup, "retrip", "A B C");
    b->timers = setup->kept(setup, sizeof *b->timers);
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct breaker_failure *b = self;
    const struct measurands *m = b->local;
    *b->retrip = 0;
    if (!measurands_are_ready(m))
        return (struct ied_verdict){0, IED_FILLING};

    /* The phasor takes over a cycle to fall, but a silent phase shows in a third of one. */
    const unsigned flowing = quad_bits(m->current_a > b->pickup_a) & ~m->silent;
    bool has_failed = false;
    for (int p = 0; p < PHASES; p++) {
        const bool is_flowing = flowing >> p & 1, is_tripped = ied_get(b->trip) >> p & 1;
        /* It runs from the trip, which may come before the phasor has risen. */
        const int64_t for_ns = ied_timer_run(&b->timers->pole[p], is_tripped, now_ns);
        *b->retrip |= (unsigned)(is_flowing && for_ns >= b->retrip_ns) << p;
        has_failed |= is_flowing && for_ns >= b->backup_ns;
    }
    return (struct ied_verdict){has_failed ? PHASES_ABC : 0, IED_READY};
}

REGISTER_ELEMENT("50BF", .size = sizeof(struct breaker_failure), .create = create, .step = step);
