/* GOOSE (IEC 61850-8-1). */
#pragma once
#include "wire/ethernet.h"

enum {
    GOOSE_BOOLEAN = 0x83,
    GOOSE_BIT_STRING = 0x84,
    GOOSE_INTEGER = 0x85,
    GOOSE_UNSIGNED = 0x86,
};

/* Quality as it is sent: 13 bits from the top of a 16-bit word. */
enum {
    GOOSE_VALIDITY = 0xC000,
    GOOSE_INVALID = 0x4000,
    GOOSE_TEST = 0x0010,
    GOOSE_OPERATOR_BLOCKED = 0x0008,
};

struct goose_message {
    struct span gocb_ref, data_set, go_id;
    struct span data;     /* the members, still in BER */
    int64_t changed_ns;   /* t, since 1970 */
    uint8_t time_quality; /* 0x20: clock not synchronised; the low five bits: accuracy */
    uint32_t time_allowed_ms;
    uint32_t shape; /* a hash of the members' types and nesting */
    uint32_t st_num, sq_num, conf_rev, entries;
    bool simulation, needs_commissioning;
};

struct goose_member {
    uint8_t tag;
    struct span value;
    unsigned entry; /* of the data set, that it is or is part of; from 0 */
    int quality_at; /* the position of its own quality, or -1 */
};

bool goose_decode(struct span apdu, struct goose_message *message);

/*
 * The member at this position, from 0. Structures and arrays count as the values inside them. Its
 * own quality is the next entry, or else one in the nearest structure around it that has any.
 */
bool goose_member(const struct goose_message *message, unsigned position,
                  struct goose_member *member);

/* `frame` holds FRAME_MAX bytes. Returns the frame's size, or 0 if the message does not fit. */
size_t goose_encode(uint8_t *frame, const struct envelope *envelope,
                    const struct goose_message *message);
