#include "engine/stream.h"

#include <math.h>

#include "engine/time.h"
#include "signal/memory.h"

/* A counter that does not fit is believed only when the old one has been quiet this long. */
#define QUIET_NS (3 * MS)
enum { RIVAL_STRAYS = 32, SLOTS_MIN = 256 };

bool stream_init(struct stream *s, const struct engine_config *config, bool is_remote)
{
    *s = (struct stream){.is_remote = is_remote,
                         .modulus = config->counter_modulus,
                         .period_ns = 1e9 / config->sample_rate_hz,
                         .run = 1,
                         .newest_ns = LONG_AGO,
                         .heard_ns = LONG_AGO};
    s->lead_max = (int64_t)((double)(config->channel_delay_ns + QUIET_NS) / s->period_ns);
    for (s->size = SLOTS_MIN; s->size < 4 * s->lead_max;)
        s->size *= 2;
    s->slots = memory_claim((size_t)s->size * sizeof *s->slots);
    return s->slots;
}

int64_t stream_expected(const struct stream *s, int64_t at_ns)
{
    return s->newest + llrint((double)(at_ns - s->newest_ns) / s->period_ns);
}

/* The index with this counter that lies closest to `near`. */
static int64_t unwrap(const struct stream *s, uint32_t smp_cnt, int64_t near)
{
    int64_t step = (smp_cnt - near) % s->modulus;
    if (step > s->modulus / 2)
        step -= s->modulus;
    else if (step < -s->modulus / 2)
        step += s->modulus;
    return near + step;
}

void stream_store(struct stream *s, struct slot *slot)
{
    slot->run = s->run;
    s->slots[slot->index & (s->size - 1)] = *slot;
    memory_expect(&s->slots[(slot->index + 2) & (s->size - 1)], sizeof *slot);
    s->heard_ns = slot->arrival_ns;
    if (!s->running || slot->index > s->newest) {
        s->newest = slot->index;
        s->newest_ns = slot->arrival_ns;
    }
    s->running = true;
}

static enum placement start_run(struct stream *s, const struct stream *other, uint32_t smp_cnt,
                                struct slot *slot, bool repeated)
{
    const struct stream *guide = other->newest_ns >= s->newest_ns ? other : s;
    slot->index = guide->newest_ns == LONG_AGO
                      ? smp_cnt
                      : unwrap(s, smp_cnt, stream_expected(guide, slot->arrival_ns));
    if (s->newest_ns == LONG_AGO) {
        s->origin = slot->index;
    } else {
        /* Time goes on by the counter if that kept pace, and by the clock if it jumped. */
        int64_t jump = slot->index - stream_expected(s, slot->arrival_ns);
        if (repeated || jump > s->lead_max || jump < -s->lead_max)
            s->origin += jump;
    }
    s->run++;
    s->running = false;
    s->strays = 0;
    stream_store(s, slot);
    return PLACED_ANEW;
}

static bool same_values(const struct reading *a, const struct reading *b)
{
    for (int p = 0; p < PHASES; p++)
        if (a->current_a[p] != b->current_a[p] || a->voltage_v[p] != b->voltage_v[p])
            return false;
    return true;
}

/* Further on than time allows. A shorter channel may bring the remote end level with the local. */
static bool is_ahead(const struct stream *s, const struct stream *other, const struct slot *slot)
{
    int64_t limit = stream_expected(s, slot->arrival_ns);
    if (s->is_remote && slot->arrival_ns - other->heard_ns < QUIET_NS)
        limit = most(limit, other->newest);
    return slot->index > limit + s->lead_max;
}

enum placement stream_place(struct stream *s, const struct stream *other, uint32_t smp_cnt,
                            struct slot *slot)
{
    int64_t silence_ns = slot->arrival_ns - s->heard_ns;
    if (!s->running || silence_ns > STREAM_FORGET_NS)
        return start_run(s, other, smp_cnt, slot, false);

    slot->index = unwrap(s, smp_cnt, s->newest);
    int64_t step = slot->index - s->newest;
    if (step != 1 && (step > s->size / 2 || step < -s->size / 2 || is_ahead(s, other, slot))) {
        if (silence_ns > QUIET_NS)
            return start_run(s, other, smp_cnt, slot, false);
        s->strays = (int)least(s->strays + 2, 2 * RIVAL_STRAYS);
        return s->strays > RIVAL_STRAYS && silence_ns < 2 * MS ? CONFLICTING : STRAY;
    }

    const struct slot *known = stream_at(s, slot->index);
    if (known && same_values(&known->reading, &slot->reading))
        return DUPLICATE;
    if (known)
        return silence_ns > QUIET_NS ? start_run(s, other, smp_cnt, slot, true) : CONFLICTING;
    s->strays -= s->strays > 0;
    stream_store(s, slot);
    return PLACED;
}
