/* libFuzzer: any bytes through the GOOSE decoder. What decodes must survive our own encoder. */
#include "inside.h"
#include "wire/ber.h"
#include "wire/goose.h"

static bool decode(struct span frame, struct envelope *envelope, struct goose_message *message)
{
    struct span apdu;
    return ethernet_decode(frame, UNTAGGED, envelope, &apdu) && goose_decode(apdu, message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span frame = {data, size};
    struct envelope envelope;
    struct goose_message m, again;
    struct goose_member member;
    if (!decode(frame, &envelope, &m))
        return 0;
    assert(inside(m.gocb_ref, frame) && inside(m.data_set, frame) && inside(m.go_id, frame));
    for (unsigned k = 0; k < 40 && goose_member(&m, k, &member); k++)
        assert(inside(member.value, frame));

    uint8_t copy[FRAME_MAX];
    if ((size = goose_encode(copy, &envelope, &m)))
        assert(decode((struct span){copy, size}, &envelope, &again) && again.st_num == m.st_num &&
               again.sq_num == m.sq_num && span_equal(again.data, m.data.data, m.data.size));
    return 0;
}
