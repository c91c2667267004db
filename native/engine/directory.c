#include "engine/directory.h"

#include <stdlib.h>
#include <string.h>

#include "engine/source.h"
#include "engine/state.h"
#include "signal/memory.h"

/* One engine's subscription to one svID. The engine compares the names, so hashes may collide. */
struct entry {
    uint32_t hash;
    uint32_t number; /* of the engine, from 1; 0 where the entry is free */
};

struct directory {
    size_t count, mask;
    struct entry *entries; /* open addressing, at most half full */
    struct engine *engines[];
};

/* FNV-1a, with its good high bits folded into the low ones that choose the entry. */
static uint32_t hash_of(struct span sv_id)
{
    uint32_t hash = 2166136261u;
    for (size_t k = 0; k < sv_id.size; k++)
        hash = (hash ^ sv_id.data[k]) * 16777619u;
    return hash ^ hash >> 16;
}

struct directory *directory_create(size_t capacity)
{
    size_t size = 1;
    while (size < 2 * STREAM_MAX * capacity)
        size *= 2;
    struct directory *d =
        memory_claim(sizeof *d + capacity * sizeof *d->engines + size * sizeof *d->entries);
    if (d) {
        d->mask = size - 1;
        d->entries = (struct entry *)(d->engines + capacity);
    }
    return d;
}

void directory_destroy(struct directory *d)
{
    free(d);
}

/* True if no engine had that svID yet. */
static bool enter(struct directory *d, struct entry new)
{
    bool is_first = true;
    size_t at = new.hash & d->mask;
    for (; d->entries[at].number; at = (at + 1) & d->mask) {
        if (d->entries[at].hash != new.hash)
            continue;
        if (d->entries[at].number == new.number)
            return false;
        is_first = false;
    }
    d->entries[at] = new;
    return is_first;
}

size_t directory_list(struct directory *d, struct engine *const *engines, size_t count)
{
    size_t sv_ids = 0;
    memset(d->entries, 0, (d->mask + 1) * sizeof *d->entries);
    d->count = count;
    for (uint32_t n = 0; n < count; n++) {
        const struct engine *e = d->engines[n] = engines[n];
        for (unsigned k = 0; k < e->config.stream_count; k++) {
            const uint32_t hash = hash_of(span_of(&e->config.stream[k].source.name));
            sv_ids += enter(d, (struct entry){hash, n + 1});
        }
    }
    return sv_ids;
}

static bool has_one_sv_id(const struct sv_message *message)
{
    const struct span first = message->asdu[0].sv_id;
    for (unsigned k = 1; k < message->count; k++)
        if (!span_equal(message->asdu[k].sv_id, first.data, first.size))
            return false;
    return true;
}

static bool deliver_sv(const struct directory *d, const struct envelope *envelope,
                       const struct sv_message *message, const struct clocks *clocks)
{
    bool disturbed = false;
    if (d->count == 1 || !has_one_sv_id(message)) {
        for (size_t k = 0; k < d->count; k++)
            disturbed |= intake_sv(d->engines[k], envelope, message, clocks);
        return disturbed;
    }
    const uint32_t hash = hash_of(message->asdu[0].sv_id);
    for (size_t at = hash & d->mask; d->entries[at].number; at = (at + 1) & d->mask)
        if (d->entries[at].hash == hash)
            disturbed |=
                intake_sv(d->engines[d->entries[at].number - 1], envelope, message, clocks);
    return disturbed;
}

bool directory_deliver(const struct directory *d, struct span frame, int stripped_tci,
                       const struct clocks *clocks, struct bus_counts *counts)
{
    struct envelope envelope;
    struct span apdu;
    struct sv_message sv;
    struct goose_message goose;

    if (!ethernet_decode(frame, stripped_tci, &envelope, &apdu))
        return false;
    counts->frames++;
    if (envelope.ethertype == ETHERTYPE_SV && sv_decode(apdu, &sv))
        return deliver_sv(d, &envelope, &sv, clocks);
    if (envelope.ethertype == ETHERTYPE_GOOSE && goose_decode(apdu, &goose))
        for (size_t k = 0; k < d->count; k++)
            intake_goose(d->engines[k], &envelope, &goose, clocks);
    else
        counts->malformed++;
    return false;
}
