/* The link-layer envelope that SV and GOOSE share. */
#pragma once
#include <stdbool.h>

#include "wire/span.h"

enum {
    ETHERTYPE_GOOSE = 0x88B8,
    ETHERTYPE_SV = 0x88BA,
    FRAME_MAX = 1536, /* a full frame with VLAN and HSR tags */
    UNTAGGED = -1,
};

struct envelope {
    uint8_t destination[6];
    uint8_t source[6];
    int vlan_tci; /* priority << 13 | VLAN ID, or UNTAGGED */
    uint16_t ethertype;
    uint16_t appid;
    bool simulated;
};

/*
 * False unless this is SV or GOOSE. `stripped_tci` is the tag that Linux took out of the frame,
 * or UNTAGGED. `apdu` runs to the end of the frame, trailers and all: real publishers get the
 * Length field wrong, so the BER inside decides where the message ends.
 */
bool ethernet_decode(struct span frame, int stripped_tci, struct envelope *envelope,
                     struct span *apdu);

/* Writes the headers for an APDU of this size and returns where the APDU goes. */
uint8_t *ethernet_encode(uint8_t *frame, const struct envelope *envelope, size_t apdu_size);

/* For a frame of 60 bytes or more, with room behind it. `lan` is 0 or 1. Returns the new size. */
size_t ethernet_add_prp_trailer(uint8_t *frame, size_t size, uint16_t sequence, unsigned lan);
