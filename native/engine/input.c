#include "engine/input.h"

#include "engine/source.h"
#include "engine/time.h"

/* The first repeats allow only a few milliseconds, which a publisher on a PC does not keep. */
#define GRACE_NS (20 * MS)

static bool is_after(uint32_t a, uint32_t b)
{
    return a != b && a - b < UINT32_MAX / 2;
}

/* A restarted publisher counts from 1 again, but its time of change is later. */
static bool is_news(const struct input *in, const struct goose_message *m)
{
    if (m->changed_ns > in->changed_ns)
        return true;
    if (m->st_num == in->st_num)
        return is_after(m->sq_num, in->sq_num);
    /* A frame from before a restart has a higher stNum too, but a publisher's clock may step. */
    return is_after(m->st_num, in->st_num) &&
           (m->changed_ns == in->changed_ns || m->st_num - in->st_num == 1);
}

static enum cause read_quality(const struct goose_message *m, int position, bool testing)
{
    struct goose_member member;
    if (position == ANY)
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

static enum cause read_value(const struct goose_message *m, int position, bool *value)
{
    struct goose_member member;
    uint32_t number;
    if (!goose_member(m, (unsigned)position, &member))
        return CAUSE_DATA_SET;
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

static enum cause judge(struct input *in, const struct goose_message *m, bool testing)
{
    if (m->needs_commissioning)
        return CAUSE_NEEDS_COMMISSIONING;
    if (m->conf_rev != in->conf_rev) {
        in->figure = m->conf_rev;
        return CAUSE_CONF_REV;
    }
    in->figure = m->entries;
    if (m->entries != in->entries)
        return CAUSE_DATA_SET;
    enum cause cause = read_quality(m, in->config->quality_at, testing);
    return cause ? cause : read_value(m, in->config->value_at, &in->value);
}

void input_take(struct input *in, const struct engine_config *config, const struct goose_message *m,
                bool simulated, int64_t arrival_ns)
{
    enum origin origin = source_origin(&in->on_simulated, config->simulation, simulated);
    if (origin == ORIGIN_IGNORED)
        return;
    if (origin == ORIGIN_SAME && in->heard && arrival_ns <= in->expires_ns && !is_news(in, m))
        return;
    if (!in->heard || (in->cause == CAUSE_CONF_REV && m->conf_rev == in->conf_rev)) {
        int64_t set = in->config->source.conf_rev;
        in->conf_rev = in->heard ? in->conf_rev : set == ANY ? m->conf_rev : set;
        in->entries = m->entries;
    }
    in->heard = true;
    in->st_num = m->st_num;
    in->sq_num = m->sq_num;
    in->changed_ns = m->changed_ns;
    in->expires_ns = arrival_ns + m->time_allowed_ms * MS + GRACE_NS;
    in->cause = judge(in, m, config->mod & MOD_TEST);
    in->value = in->value && !in->cause;
    in->marked_test = read_quality(m, in->config->quality_at, false) == CAUSE_TEST;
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
    in->cause = in->heard ? CAUSE_LOST : CAUSE_ABSENT;
    in->value = false;
}
