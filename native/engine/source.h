/* What SV and GOOSE subscriptions share: the filters, and the rule for simulated frames. */
#pragma once
#include "engine/config.h"
#include "wire/ber.h"

static inline struct span span_of(const struct text *text)
{
    return (struct span){(const uint8_t *)text->data, text->size};
}

static inline bool source_matches(const struct source_config *source,
                                  const struct envelope *envelope, struct span name)
{
    int vlan_id = envelope->vlan_tci == UNTAGGED ? 0 : envelope->vlan_tci & 0xFFF;
    return source->name.size && span_equal(name, source->name.data, source->name.size) &&
           (source->appid == ANY || source->appid == envelope->appid) &&
           (source->vlan_id == ANY || source->vlan_id == vlan_id) &&
           (!source->has_mac || memcmp(source->mac, envelope->destination, 6) == 0);
}

enum origin { ORIGIN_SAME, ORIGIN_SWITCHED, ORIGIN_IGNORED };

/* With LPHD.Sim set, the first simulated frame switches a subscription over until Sim clears. */
static inline enum origin source_origin(bool *on_simulated, bool simulation, bool simulated)
{
    bool wanted = simulation && (*on_simulated || simulated);
    if (simulated != wanted)
        return ORIGIN_IGNORED;
    if (wanted == *on_simulated)
        return ORIGIN_SAME;
    *on_simulated = wanted;
    return ORIGIN_SWITCHED;
}
