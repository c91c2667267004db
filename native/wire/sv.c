#include "wire/sv.h"

#include "wire/ber.h"

static bool decode_asdu(struct span in, struct sv_asdu *asdu)
{
    struct span field;
    uint32_t smp_mod;

    *asdu = (struct sv_asdu){.smp_mod = -1};
    if (!ber_take(&in, 0x80, &asdu->sv_id))
        return false;
    ber_take(&in, 0x81, &field); /* datSet */
    if (!ber_take_unsigned(&in, 0x82, &asdu->smp_cnt) || asdu->smp_cnt > UINT16_MAX ||
        !ber_take_unsigned(&in, 0x83, &asdu->conf_rev))
        return false;
    ber_take(&in, 0x84, &field); /* refrTm */
    ber_take_unsigned(&in, 0x85, &asdu->smp_synch);
    ber_take_unsigned(&in, 0x86, &asdu->smp_rate);
    if (!ber_take(&in, 0x87, &asdu->data))
        return false;
    if (ber_take_unsigned(&in, 0x88, &smp_mod))
        asdu->smp_mod = (int)(smp_mod & 0xFFFF);
    if (ber_take(&in, 0x89, &field) && field.size == 8)
        asdu->grandmaster = (uint64_t)load_be32(field.data) << 32 | load_be32(field.data + 4);
    return ber_skip_extensions(in, 9);
}

bool sv_decode(struct span apdu, struct sv_message *message)
{
    struct span pdu, list, field;
    uint32_t declared;

    if (!ber_take(&apdu, 0x60, &pdu) || !ber_take_unsigned(&pdu, 0x80, &declared) ||
        declared == 0 || declared > SV_ASDU_MAX)
        return false;
    if (!ber_take(&pdu, 0x81, &field)) /* security, in either form */
        ber_take(&pdu, 0xA1, &field);
    if (!ber_take(&pdu, 0xA2, &list))
        return false;
    for (message->count = 0; message->count < declared; message->count++)
        if (!ber_take(&list, 0x30, &field) || !decode_asdu(field, &message->asdu[message->count]))
            return false;
    return list.size == 0;
}
