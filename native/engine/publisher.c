#include "engine/publisher.h"

#include "engine/source.h"
#include "engine/time.h"
#include "wire/ber.h"

enum { CLOCK_NOT_SYNCHRONISED = 0x20, ACCURACY_UNSPECIFIED = 0x1F, QUALITY_UNUSED_BITS = 3 };

const unsigned NO_SIGNALS[WORD_MAX];

static size_t encode_members(const struct publisher_config *config, struct outputs outputs,
                             uint8_t *data)
{
    uint8_t *p = data;
    for (unsigned k = 0; k < config->member_count; k++) {
        struct member_config member = config->member[k];
        const bool is_set = outputs.word[member.word] & member.mask;
        if (member.is_quality) {
            p = ber_put_head(p, GOOSE_BIT_STRING, 3);
            *p++ = QUALITY_UNUSED_BITS;
            p = store_be(p, outputs.marks | (is_set ? 0 : GOOSE_INVALID), 2);
        } else {
            p = ber_put_head(p, GOOSE_BOOLEAN, 1);
            *p++ = is_set;
        }
    }
    return (size_t)(p - data);
}

bool publisher_init(struct publisher *p, const struct publisher_config *config)
{
    const struct outputs none = {NO_SIGNALS, 0};
    *p = (struct publisher){.config = config,
                            .time_quality = CLOCK_NOT_SYNCHRONISED | ACCURACY_UNSPECIFIED,
                            .due_ns = NEVER};
    p->message = (struct goose_message){.gocb_ref = span_of(&config->gocb_ref),
                                        .data_set = span_of(&config->data_set),
                                        .go_id = span_of(&config->go_id),
                                        .conf_rev = config->conf_rev,
                                        .entries = config->member_count,
                                        .data = {p->data, encode_members(config, none, p->data)}};
    return goose_encode(p->frame, &config->envelope, &p->message);
}

/* Both counters keep 0 for a fresh start. */
static uint32_t successor(uint32_t number)
{
    return number == UINT32_MAX ? 1 : number + 1;
}

static void transmit(struct publisher *p, uint32_t interval_ms, const struct clocks *clocks)
{
    p->interval_ms = (uint32_t)least(interval_ms, p->config->heartbeat_ms);
    p->message.time_allowed_ms = (5 * p->interval_ms + 1) / 2;
    struct span frame = {p->frame, goose_encode(p->frame, &p->config->envelope, &p->message)};
    p->sent_ns = p->sender.send ? p->sender.send(p->sender.context, frame) : clocks->now_ns;
    p->due_ns = clocks->now_ns + p->interval_ms * MS;
    p->frames++;
}

void publisher_succeed(struct publisher *p, const struct publisher *old)
{
    p->sender = old->sender;
    p->message.st_num = old->message.st_num;
    p->frames = old->frames;
    p->current = false;
}

void publisher_update(struct publisher *p, struct outputs outputs, const struct clocks *clocks)
{
    uint8_t data[sizeof p->data];
    size_t size = encode_members(p->config, outputs, data);
    if (p->current && memcmp(data, p->data, size) == 0)
        return;
    p->current = true;
    memcpy(p->data, data, size);
    p->message.st_num = successor(p->message.st_num);
    p->message.sq_num = 0;
    p->message.changed_ns = clocks->utc_ns;
    p->message.time_quality = p->time_quality;
    transmit(p, p->config->first_repeat_ms, clocks);
}

void publisher_rehearse(struct publisher *p, struct outputs outputs)
{
    uint8_t data[sizeof p->data];
    struct goose_message message = p->message;
    message.data = (struct span){data, encode_members(p->config, outputs, data)};
    goose_encode(p->frame, &p->config->envelope, &message);
}

void publisher_repeat(struct publisher *p, const struct clocks *clocks)
{
    if (clocks->now_ns < p->due_ns)
        return;
    p->message.sq_num = successor(p->message.sq_num);
    transmit(p, 2 * p->interval_ms, clocks);
}
