/* Sampled Values (IEC 61850-9-2). */
#pragma once
#include <stdbool.h>

#include "wire/span.h"

enum {
    SV_ASDU_MAX = 64, /* more than fit in one frame with a channel each */
    SV_CHANNEL_SIZE = 8,
};

/* The quality word of a channel. */
enum {
    SV_VALIDITY = 0x3, /* equipment disagrees on whether 1 or 2 is "invalid": both are */
    SV_QUESTIONABLE = 0x3,
    SV_DETAIL = 0x7FC,     /* overflow, out of range, failure, old data and so on; substituted */
    SV_BEYOND_RANGE = 0xC, /* the first two of those */
    SV_TEST = 0x800,
    SV_OPERATOR_BLOCKED = 0x1000,
    SV_DERIVED = 0x2000, /* of 9-2LE; it says nothing against the value */
};

struct sv_asdu {
    struct span sv_id;
    struct span data;     /* big-endian pairs of a 32-bit value and its quality */
    uint64_t grandmaster; /* gmIdentity, 0 if not sent */
    uint32_t smp_cnt;
    uint32_t conf_rev;
    uint32_t smp_synch;
    uint32_t smp_rate; /* 0 if not sent */
    int smp_mod;       /* -1 if not sent */
};

struct sv_message {
    unsigned count;
    struct sv_asdu asdu[SV_ASDU_MAX];
};

/* All or nothing: a frame with one broken ASDU gives no samples. */
bool sv_decode(struct span apdu, struct sv_message *message);
