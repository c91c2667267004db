#include "engine/input.h"

#include "engine/source.h"
#include "engine/time.h"

/* The first repeats allow only a few milliseconds, which a publisher on a PC does not keep. */
#define GRACE_NS (20 * MS)

static enum cause read_quality(const struct goose_message *m, int position, bool testing)
{
    struct goose_member member;
    if (position < 0)
        return CAUSE_NONE;
    if (!goose_member(m, (unsigned)position, &member) || member.tag != GOOSE_BIT_STRING ||
        member.value.size != 3)
        return CAUSE_DATA_SET;
    uint16_t quality = load_be16(member.value.data + 1);
    if (quality & GOOSE_VALIDITY)
        return (quality & GOOSE_VALIDITY) == GOOSE_VALIDITY ? CAUSE_QUESTIONABLE : CAUSE_INVALID;
    if (quality & GOOSE_OPERATOR_BLOCKED)
        return CAUSE_OPERATOR_BLOCKED;
    return quality & GOOSE_TEST && !testing ? CAUSE_TEST : CAUSE_NONE;
}

static enum cause read_value(struct goose_member member, bool *value)
{
    uint32_t number;
    if (member.tag == GOOSE_BIT_STRING && member.value.size == 2) {
        /* A double point: 01 is open, 10 closed, 00 travelling and 11 faulty. */
        number = member.value.data[1] >> 6;
        *value = number == 2;
        return number == 1 || number == 2 ? CAUSE_NONE : CAUSE_QUESTIONABLE;
    }
    if ((member.tag != GOOSE_BOOLEAN && member.tag != GOOSE_INTEGER &&
         member.tag != GOOSE_UNSIGNED) ||
        !ber_unsigned(member.value, &number))
        return CAUSE_DATA_SET;
    *value = number;
    return CAUSE_NONE;
}

static enum cause read_poles(struct input *in, const struct goose_message *m)
{
    in->poles = 0;
    for (int p = 0; p < PHASES && in->config->poles_at != ANY; p++) {
        struct goose_member member;
        bool is_set;
        if (!goose_member(m, (unsigned)(in->config->poles_at + p), &member) ||
            read_value(member, &is_set))
            return CAUSE_DATA_SET;
        in->poles |= (unsigned)is_set << p;
    }
    return CAUSE_NONE;
}

static enum cause judge(struct input *in, const struct goose_message *m, bool testing)
{
    if (m->needs_commissioning)
        return CAUSE_NEEDS_COMMISSIONING;
    if (m->conf_rev != in->conf_rev) {
        in->figure = m->conf_rev;
        return CAUSE_CONF_REV;
    }
    in->figure = m->entries;
    struct goose_member member;
    if (m->entries != in->entries || m->shape != in->shape ||
        !goose_member(m, (unsigned)in->config->value_at, &member))
        return CAUSE_DATA_SET;
    const int quality_at =
        in->config->quality_at == ANY ? member.quality_at : in->config->quality_at;
    enum cause cause = read_quality(m, quality_at, testing);
    if (cause || (cause = read_value(member, &in->value)) || (cause = read_poles(in, m)))
        return cause;
    in->marked_test = read_quality(m, quality_at, false) == CAUSE_TEST;
    in->figure = (member.entry + 1) * INPUT_PLACES + (unsigned)(quality_at + 1);
    return CAUSE_NONE;
}

static void learn_data_set(struct input *in, const struct goose_message *m)
{
    const int64_t set = in->config->source.conf_rev;
    if (!in->knows_data_set)
        in->conf_rev = set == ANY ? m->conf_rev : set;
    /* With the set confRev, the first message that has it shows the data set. */
    if (!in->knows_data_set || (in->cause == CAUSE_CONF_REV && m->conf_rev == in->conf_rev)) {
        in->entries = m->entries;
        in->shape = m->shape;
    }
    in->knows_data_set = true;
}

void input_take(struct input *in, const struct engine_config *config, const struct goose_message *m,
                bool simulated, int64_t arrival_ns)
{
    const int64_t alive_until_ns = arrival_ns + m->time_allowed_ms * MS + GRACE_NS;
    const enum origin origin = source_origin(&in->on_simulated, config->simulation, simulated);
    if (origin == ORIGIN_IGNORED) {
        in->simulated_ns = simulated ? alive_until_ns : in->simulated_ns;
        return;
    }
    if (origin != ORIGIN_SAME || !in->heard || arrival_ns > in->expires_ns)
        succession_begin(&in->succession, m, arrival_ns);
    else if (!succession_take(&in->succession, m, arrival_ns))
        return;
    learn_data_set(in, m);
    in->heard = true;
    in->expires_ns = alive_until_ns;
    in->cause = judge(in, m, config->mod & MOD_TEST);
    in->value = in->value && !in->cause;
}

void input_follow_mode(struct input *in, const struct engine_config *config)
{
    if (!in->cause && in->on_simulated && !config->simulation)
        in->cause = CAUSE_SIMULATED;
    if (!in->cause && in->marked_test && !(config->mod & MOD_TEST))
        in->cause = CAUSE_TEST;
    in->value = in->value && !in->cause;
}

void input_supervise(struct input *in, int64_t now_ns)
{
    if (now_ns <= in->expires_ns)
        return;
    in->cause = now_ns < in->simulated_ns ? CAUSE_SIMULATED : in->heard ? CAUSE_LOST : CAUSE_ABSENT;
    in->value = false;
}
