/* libFuzzer: any bytes as a frame, through the SV decoder. Every span must lie inside the frame. */
#include "inside.h"
#include "wire/ethernet.h"
#include "wire/sv.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct span frame = {data, size}, apdu;
    struct envelope envelope;
    struct sv_message message;
    if (!ethernet_decode(frame, UNTAGGED, &envelope, &apdu) || !sv_decode(apdu, &message))
        return 0;
    assert(message.count >= 1 && message.count <= SV_ASDU_MAX);
    for (unsigned k = 0; k < message.count; k++)
        assert(inside(message.asdu[k].sv_id, frame) && inside(message.asdu[k].data, frame));
    return 0;
}
