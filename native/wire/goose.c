#include "wire/goose.h"

#include "wire/ber.h"

enum {
    CONSTRUCTED = 0x20,
    NESTING_MAX = 8,
    UTC_TIME = 0x91,
    ACT_FLAGS_MIN = 4,    /* general and three phases */
    ACT_FLAGS_MAX = 5,    /* and the neutral */
    PDU_MAX = 1482,       /* what the MTU leaves beside the headers and a PRP trailer */
    FIXED_FIELDS_MAX = 72 /* every tag and length, and every field that is not a span */
};
static const int64_t SECOND_NS = 1000000000;

struct walk {
    int64_t wanted, count; /* positions of plain values */
    uint32_t shape;
    struct goose_member found;
};

static bool is_quality(uint8_t tag, struct span value)
{
    return tag == GOOSE_BIT_STRING && value.size == 3 && value.data[0] == 3;
}

static void add_to_shape(struct walk *w, uint32_t mark)
{
    w->shape = (w->shape ^ mark) * 16777619u;
}

/* In a flat data set, the entries that the next quality belongs to. */
struct run {
    unsigned first, last, flags;
};

static void extend(struct run *run, unsigned entry, uint8_t tag)
{
    if (tag == UTC_TIME)
        return;
    if (tag != GOOSE_BOOLEAN || !run->flags)
        *run = (struct run){.first = entry};
    run->last = entry;
    run->flags += tag == GOOSE_BOOLEAN;
}

/* A quality is that of the value before it, or of all the flags of an ACT, as in our own GOOSE. */
static bool owns(const struct run *run, unsigned entry)
{
    const bool is_act = run->flags >= ACT_FLAGS_MIN && run->flags <= ACT_FLAGS_MAX;
    return entry == run->last || (is_act && entry >= run->first && entry < run->last);
}

/* Visits the values in `in`; false if their nesting is broken. */
static bool walk(struct span in, int depth, struct walk *w)
{
    int64_t quality_before = -1, quality_after = -1;
    bool holds_it = false;
    struct run run = {0};
    for (unsigned entry = 0; in.size; entry++) {
        const int64_t first = w->count;
        struct span value;
        uint8_t tag;
        if (!ber_next(&in, &tag, &value))
            return false;
        /* An integer's length goes with its value, but a bit string's is part of its type. */
        add_to_shape(w, tag | (tag == GOOSE_BIT_STRING ? (uint32_t)value.size << 8 : 0));
        if (!(tag & CONSTRUCTED))
            w->count++;
        else if (depth == NESTING_MAX || !walk(value, depth + 1, w))
            return false;

        if (first <= w->wanted && w->wanted < w->count) {
            holds_it = true;
            w->found.entry = entry;
            if (!(tag & CONSTRUCTED))
                w->found = (struct goose_member){tag, value, entry, -1};
        } else if (is_quality(tag, value) && !holds_it) {
            quality_before = depth ? first : -1;
        } else if (is_quality(tag, value) && quality_after < 0 &&
                   (depth || owns(&run, w->found.entry))) {
            quality_after = first;
        }
        extend(&run, entry, tag);
    }
    add_to_shape(w, CONSTRUCTED);
    if (holds_it && w->found.quality_at < 0)
        w->found.quality_at = (int)(quality_after < 0 ? quality_before : quality_after);
    return true;
}

bool goose_member(const struct goose_message *message, unsigned position,
                  struct goose_member *member)
{
    struct walk w = {.wanted = position};
    const bool is_there = walk(message->data, 0, &w) && w.wanted < w.count;
    *member = w.found;
    return is_there;
}

static bool take_flag(struct span *in, uint8_t tag)
{
    uint32_t value = 0;
    ber_take_unsigned(in, tag, &value);
    return value;
}

bool goose_decode(struct span apdu, struct goose_message *m)
{
    struct span in, t;

    *m = (struct goose_message){0};
    if (!ber_take(&apdu, 0x61, &in) || !ber_take(&in, 0x80, &m->gocb_ref) ||
        !ber_take_unsigned(&in, 0x81, &m->time_allowed_ms) || !ber_take(&in, 0x82, &m->data_set))
        return false;
    ber_take(&in, 0x83, &m->go_id);
    if (!ber_take(&in, 0x84, &t) || t.size != 8 || !ber_take_unsigned(&in, 0x85, &m->st_num) ||
        !ber_take_unsigned(&in, 0x86, &m->sq_num))
        return false;
    m->simulation = take_flag(&in, 0x87);
    if (!ber_take_unsigned(&in, 0x88, &m->conf_rev))
        return false;
    m->needs_commissioning = take_flag(&in, 0x89);
    if (!ber_take_unsigned(&in, 0x8A, &m->entries) || !ber_take(&in, 0xAB, &m->data))
        return false;

    int64_t fraction = load_be32(t.data + 4) >> 8;
    m->changed_ns = load_be32(t.data) * SECOND_NS + (fraction * SECOND_NS >> 24);
    m->time_quality = t.data[7];

    struct walk all = {.wanted = -1};
    const bool is_whole = walk(m->data, 0, &all);
    m->shape = all.shape;
    return is_whole && ber_skip_extensions(in, 11);
}

size_t goose_encode(uint8_t *frame, const struct envelope *envelope, const struct goose_message *m)
{
    if (m->gocb_ref.size + m->data_set.size + m->go_id.size + m->data.size + FIXED_FIELDS_MAX >
        PDU_MAX)
        return 0;

    uint8_t pdu[PDU_MAX], *p = pdu;
    uint64_t changed_ns = m->changed_ns > 0 ? (uint64_t)m->changed_ns : 0;
    p = ber_put(p, 0x80, m->gocb_ref);
    p = ber_put_unsigned(p, 0x81, m->time_allowed_ms);
    p = ber_put(p, 0x82, m->data_set);
    p = ber_put(p, 0x83, m->go_id);
    p = store_be(ber_put_head(p, 0x84, 8), changed_ns / SECOND_NS, 4);
    p = store_be(p, (changed_ns % SECOND_NS << 24) / SECOND_NS, 3);
    *p++ = m->time_quality;
    p = ber_put_unsigned(p, 0x85, m->st_num);
    p = ber_put_unsigned(p, 0x86, m->sq_num);
    p = ber_put_unsigned(p, 0x87, m->simulation);
    p = ber_put_unsigned(p, 0x88, m->conf_rev);
    p = ber_put_unsigned(p, 0x89, m->needs_commissioning);
    p = ber_put_unsigned(p, 0x8A, m->entries);
    p = ber_put(p, 0xAB, m->data);

    struct span body = {pdu, (size_t)(p - pdu)};
    uint8_t head[4];
    size_t apdu_size = (size_t)(ber_put_head(head, 0x61, body.size) - head) + body.size;
    return (size_t)(ber_put(ethernet_encode(frame, envelope, apdu_size), 0x61, body) - frame);
}
