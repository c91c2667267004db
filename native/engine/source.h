/* What SV and GOOSE subscriptions share: the filters, and the rule for simulated frames. */
#pragma once
#include "engine/config.h"
#include "wire/ber.h"

static inline struct span span_of(const struct text *text)
{
    return (struct span){(const uint8_t *)text->data, text->size};
}

/* A capture of `tcpdump -i any` has lost each frame's destination, and maybe its VLAN tag. */
static inline bool address_matches(const struct source_config *source,
                                   const struct envelope *envelope)
{
    static const uint8_t UNKNOWN[6];
    const bool is_cooked = memcmp(envelope->destination, UNKNOWN, 6) == 0;
    const int vlan_id = envelope->vlan_tci == UNTAGGED ? 0 : envelope->vlan_tci & 0xFFF;
    return (source->vlan_id == ANY || source->vlan_id == vlan_id || (is_cooked && !vlan_id)) &&
           (!source->has_mac || is_cooked || memcmp(source->mac, envelope->destination, 6) == 0);
}

static inline bool file_matches(enum from_file wanted, const struct envelope *envelope)
{
    return !wanted || (memcmp(envelope->source, "\xFF\xFF\xFF\xFF\xFF\xFF", 6) == 0) ==
                          (wanted == FROM_SECOND_FILE);
}

static inline bool source_matches(const struct source_config *source,
                                  const struct envelope *envelope, struct span name)
{
    return source->name.size && span_equal(name, source->name.data, source->name.size) &&
           (source->appid == ANY || source->appid == envelope->appid) &&
           address_matches(source, envelope) && file_matches(source->from_file, envelope);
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
