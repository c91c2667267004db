#include "wire/ethernet.h"

#include "wire/ber.h"

enum {
    TPID_CUSTOMER = 0x8100,
    TPID_SERVICE = 0x88A8,
    ETHERTYPE_HSR = 0x892F,
    ADDRESSES_SIZE = 12,
    HEADER_SIZE = 8, /* APPID, Length, Reserved1, Reserved2 */
    SIMULATED = 0x8000,
};

bool ethernet_decode(struct span frame, int stripped_tci, struct envelope *envelope,
                     struct span *apdu)
{
    size_t at = ADDRESSES_SIZE;
    uint16_t type;

    envelope->vlan_tci = stripped_tci;
    for (;;) {
        if (frame.size < at + 2 + HEADER_SIZE)
            return false;
        type = load_be16(frame.data + at);
        if (type == TPID_CUSTOMER || type == TPID_SERVICE) {
            envelope->vlan_tci = load_be16(frame.data + at + 2);
            at += 4;
        } else if (type == ETHERTYPE_HSR) {
            at += 6;
        } else {
            break;
        }
    }
    if (type != ETHERTYPE_SV && type != ETHERTYPE_GOOSE)
        return false;

    const uint8_t *header = frame.data + at + 2;
    memcpy(envelope->destination, frame.data, 6);
    memcpy(envelope->source, frame.data + 6, 6);
    envelope->ethertype = type;
    envelope->appid = load_be16(header);
    envelope->simulated = load_be16(header + 4) & SIMULATED;
    *apdu = (struct span){header + HEADER_SIZE, frame.size - at - 2 - HEADER_SIZE};
    return true;
}

uint8_t *ethernet_encode(uint8_t *frame, const struct envelope *envelope, size_t apdu_size)
{
    memcpy(frame, envelope->destination, 6);
    memcpy(frame + 6, envelope->source, 6);
    uint8_t *p = frame + ADDRESSES_SIZE;
    if (envelope->vlan_tci != UNTAGGED) {
        p = store_be(p, TPID_CUSTOMER, 2);
        p = store_be(p, (uint16_t)envelope->vlan_tci, 2);
    }
    p = store_be(p, envelope->ethertype, 2);
    p = store_be(p, envelope->appid, 2);
    p = store_be(p, HEADER_SIZE + apdu_size, 2);
    p = store_be(p, envelope->simulated ? SIMULATED : 0, 2);
    return store_be(p, 0, 2);
}

size_t ethernet_add_prp_trailer(uint8_t *frame, size_t size, uint16_t sequence, unsigned lan)
{
    enum { LAN_A = 0xA, PRP_SUFFIX = 0x88FB, TRAILER_SIZE = 6, TAG_SIZE = 4, TYPE_SIZE = 2 };
    const bool is_tagged = load_be16(frame + ADDRESSES_SIZE) == TPID_CUSTOMER;
    const size_t lsdu_size =
        size + TRAILER_SIZE - ADDRESSES_SIZE - TYPE_SIZE - is_tagged * TAG_SIZE;
    uint8_t *p = store_be(frame + size, sequence, 2);
    p = store_be(p, (LAN_A + lan) << 12 | lsdu_size, 2);
    return (size_t)(store_be(p, PRP_SUFFIX, 2) - frame);
}
