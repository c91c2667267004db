#include "engine/subscription.h"

#include <math.h>

#include "engine/source.h"
#include "engine/time.h"

#define CONFLICT_HOLD_NS (5 * MS)
/* Longer than the second in which a counter of a higher rate passes the modulus again. */
#define RANGE_HOLD_NS (1500 * MS)
enum { OUT_OF_RANGE_MIN = 3 }; /* so that one damaged frame does not block for that long */
/* Peak values that no line has. FLOAT32 read as INT32 gives a million amperes and ten million
 * volts. */
static const float CURRENT_MAX_A = 5e5f, VOLTAGE_MAX_V = 5e6f;
/* No measurement is so small. INT32 read as FLOAT32 gives less, or no number at all. */
static const float FLOAT_MIN = 1e-30f;

static size_t size_needed(const struct channels *c)
{
    return (size_t)(most(c->at[0], most(c->at[1], c->at[2])) + 1) * SV_CHANNEL_SIZE;
}

bool subscription_init(struct subscription *s, const struct engine_config *config, unsigned number)
{
    *s = (struct subscription){.config = &config->stream[number],
                               .current_size = size_needed(&config->stream[number].currents),
                               .voltage_size = size_needed(&config->stream[number].voltages),
                               .bus_size = size_needed(&config->stream[number].bus_voltage),
                               .rate = {.set_hz = config->sample_rate_hz, .early = true},
                               .out_of_range_ns = LONG_AGO,
                               .conflict_ns = LONG_AGO,
                               .simulated_ns = LONG_AGO};
    return stream_init(&s->stream, config, number != 0);
}

static enum cause judge_quality(uint32_t quality, bool testing)
{
    uint32_t validity = quality & SV_VALIDITY;
    if (validity && validity != SV_QUESTIONABLE)
        return CAUSE_INVALID;
    if (quality & (SV_VALIDITY | SV_DETAIL))
        return CAUSE_QUESTIONABLE;
    if (quality & SV_OPERATOR_BLOCKED)
        return CAUSE_OPERATOR_BLOCKED;
    return quality & SV_TEST && !testing ? CAUSE_TEST : CAUSE_NONE;
}

static inline float value_of(const uint8_t *channel, const struct channels *channels)
{
    const uint32_t bits = load_be32(channel);
    float number = (float)(int32_t)bits;
    if (channels->is_float) {
        memcpy(&number, &bits, sizeof number);
        number = number && fabsf(number) < FLOAT_MIN ? NAN : number;
    }
    return number * channels->scale;
}

struct phases_read {
    enum cause cause;
    unsigned clipped;  /* the phases that are marked as beyond the range, and as nothing else */
    bool only_clipped; /* the others are good */
    float impossible;  /* the value that no line can have */
};

static struct phases_read read_doubtful_phases(struct span data, const struct channels *channels,
                                               float limit, bool testing, float values[PHASES])
{
    struct phases_read found = {.only_clipped = true};
    for (int p = 0; p < PHASES; p++) {
        const uint8_t *channel = data.data + channels->at[p] * SV_CHANNEL_SIZE;
        const uint32_t quality = load_be32(channel + 4);
        enum cause cause = quality ? judge_quality(quality, testing) : CAUSE_NONE;
        const bool is_clipped = cause && quality & SV_BEYOND_RANGE &&
                                !judge_quality(quality & ~(SV_BEYOND_RANGE | SV_VALIDITY), testing);
        values[p] = value_of(channel, channels);
        if (!(fabsf(values[p]) < limit) && !is_clipped) {
            cause = cause ? cause : CAUSE_ENCODING;
            found.impossible = values[p];
        }
        if (!(fabsf(values[p]) < 1e12f)) /* keeps sums of squares finite */
            values[p] = 0;
        found.clipped |= (unsigned)is_clipped << p;
        found.only_clipped &= !cause || is_clipped;
        found.cause = found.cause ? found.cause : cause;
    }
    return found;
}

static inline struct phases_read read_phases(struct span data, size_t needed,
                                             const struct channels *channels, float limit,
                                             bool testing, float values[PHASES])
{
    static const struct phases_read GOOD = {.only_clipped = true};
    if (!needed)
        return GOOD;
    if (data.size < needed || data.size % SV_CHANNEL_SIZE)
        return (struct phases_read){.cause = CAUSE_DATA_SET};
    bool is_good = true;
#pragma GCC unroll 3
    for (int p = 0; p < PHASES; p++) {
        const uint8_t *channel = data.data + channels->at[p] * SV_CHANNEL_SIZE;
        values[p] = value_of(channel, channels);
        is_good &= !(load_be32(channel + 4) & ~SV_DERIVED) & (fabsf(values[p]) < limit);
    }
    return is_good ? GOOD : read_doubtful_phases(data, channels, limit, testing, values);
}

static bool is_marked_test(const struct subscription *s, struct span data)
{
    float unused[PHASES];
    return read_phases(data, s->current_size, &s->config->currents, INFINITY, false, unused)
                   .cause == CAUSE_TEST ||
           read_phases(data, s->voltage_size, &s->config->voltages, INFINITY, false, unused)
                   .cause == CAUSE_TEST;
}

/* Too high a rate also overruns the counter. Keep to `rate` once that has been reported. */
static enum cause range_or_rate(const struct subscription *s)
{
    return s->cause == CAUSE_RATE ? CAUSE_RATE : CAUSE_COUNTER_RANGE;
}

/* smpRate is per second or per cycle, and real equipment does not always say which. */
static bool declares_rate(const struct sv_asdu *asdu, const struct engine_config *config)
{
    return asdu->smp_rate == config->sample_rate_hz ||
           asdu->smp_rate * config->frequency_hz == config->sample_rate_hz;
}

/* Trouble with the stream as a whole, which outranks the quality of a sample. */
static enum cause judge_stream(struct subscription *s, const struct subscription *other,
                               const struct engine_config *config, const struct sv_asdu *asdu,
                               int64_t now_ns)
{
    if (asdu->conf_rev != s->conf_rev) {
        s->figure = asdu->conf_rev;
        return CAUSE_CONF_REV;
    }
    if (rate_is_wrong(&s->rate, &other->rate, declares_rate(asdu, config))) {
        s->figure = s->rate.fit.hz;
        return CAUSE_RATE;
    }
    if (now_ns - s->out_of_range_ns < RANGE_HOLD_NS)
        return range_or_rate(s);
    if (now_ns - s->conflict_ns < CONFLICT_HOLD_NS)
        return CAUSE_CONFLICT;
    s->figure = (double)asdu->data.size / SV_CHANNEL_SIZE;
    return CAUSE_NONE;
}

static bool counter_in_range(struct subscription *s, uint32_t smp_cnt, int64_t now_ns)
{
    /* After a real pause the publisher may have been put right. */
    if (now_ns - s->frame_ns > STREAM_FORGET_NS) {
        s->out_of_range_ns = LONG_AGO;
        rate_forget(&s->rate);
    }
    s->frame_ns = now_ns;
    rate_count(&s->rate, smp_cnt);
    if (smp_cnt < s->stream.modulus) {
        s->out_of_range = 0;
        return true;
    }
    if (s->out_of_range < OUT_OF_RANGE_MIN)
        s->out_of_range++;
    else
        s->out_of_range_ns = now_ns;
    return false;
}

enum placement subscription_take(struct subscription *s, const struct subscription *other,
                                 const struct engine_config *config, const struct sv_asdu *asdu,
                                 bool simulated, int64_t arrival_ns, struct slot *slot)
{
    const struct stream_config *set = s->config;
    enum origin origin = source_origin(&s->on_simulated, config->simulation, simulated);
    if (origin == ORIGIN_IGNORED && simulated)
        s->simulated_ns = arrival_ns;
    if (origin == ORIGIN_SWITCHED)
        s->stream.running = false;
    if (origin == ORIGIN_IGNORED || !counter_in_range(s, asdu->smp_cnt, arrival_ns)) {
        s->counts.ignored++;
        return STRAY;
    }

    bool testing = config->mod & MOD_TEST;
    *slot = (struct slot){.arrival_ns = arrival_ns,
                          .grandmaster = asdu->grandmaster,
                          .smp_synch = (uint8_t)asdu->smp_synch};
    const struct phases_read currents =
        read_phases(asdu->data, s->current_size, &set->currents, CURRENT_MAX_A, testing,
                    slot->reading.current_a);
    const struct phases_read voltages =
        read_phases(asdu->data, s->voltage_size, &set->voltages, VOLTAGE_MAX_V, testing,
                    slot->reading.voltage_v);
    slot->reading.has_voltage = s->voltage_size && !voltages.cause;
    if (s->bus_size) {
        float bus_v[PHASES];
        const struct phases_read bus =
            read_phases(asdu->data, s->bus_size, &set->bus_voltage, VOLTAGE_MAX_V, testing, bus_v);
        slot->reading.bus_v = bus.cause ? NAN : bus_v[0];
    }
    slot->simulated = simulated;
    slot->marked_test = testing && is_marked_test(s, asdu->data);

    enum placement placement = stream_place(&s->stream, &other->stream, asdu->smp_cnt, slot);
    if (placement == CONFLICTING)
        s->conflict_ns = arrival_ns;
    if (placement != PLACED && placement != PLACED_ANEW) {
        *(placement == DUPLICATE ? &s->counts.duplicates : &s->counts.ignored) += 1;
        return placement;
    }
    if (placement == PLACED_ANEW) {
        s->counts.restarts += s->counts.samples > 0;
        s->conf_rev = set->source.conf_rev == ANY ? asdu->conf_rev : set->source.conf_rev;
        rate_restart(&s->rate);
    }
    s->counts.samples++;
    if (slot->index == s->stream.newest)
        rate_add(&s->rate, slot->index, arrival_ns);

    const enum cause whole = judge_stream(s, other, config, asdu, arrival_ns);
    s->cause = whole ? whole : s->current_size ? currents.cause : voltages.cause;
    if (s->current_size) { /* for voltages alone, the track says whether they are in step */
        s->voltage_cause = voltages.cause;
        s->voltage_figure = voltages.cause == CAUSE_ENCODING ? voltages.impossible : s->figure;
    }
    if (s->cause == CAUSE_ENCODING)
        s->figure = s->current_size ? currents.impossible : voltages.impossible;
    struct slot *filed = &s->stream.slots[slot->index & (s->stream.size - 1)];
    filed->cause = (uint8_t)s->cause;
    if (currents.clipped && currents.only_clipped && !whole)
        filed->is_clipped = clipping_is_true(&s->clipping, &config->local, slot->reading.current_a,
                                             currents.clipped);
    else
        clipping_pass(&s->clipping, slot->reading.current_a, !s->cause);
    return placement;
}

enum cause subscription_silence(const struct subscription *s, int64_t now_ns)
{
    if (now_ns - s->out_of_range_ns < STREAM_FORGET_NS)
        return range_or_rate(s);
    if (now_ns - s->simulated_ns < SECOND && s->simulated_ns > s->stream.heard_ns)
        return CAUSE_SIMULATED;
    return s->counts.samples ? CAUSE_LOST : CAUSE_ABSENT;
}
