/* The part of BER that SV and GOOSE use: one-byte tags and definite lengths. */
#pragma once
#include <stdbool.h>
#include <string.h>

#include "wire/span.h"

static inline uint16_t load_be16(const uint8_t *p)
{
    return (uint16_t)(p[0] << 8 | p[1]);
}

static inline uint32_t load_be32(const uint8_t *p)
{
    return (uint32_t)load_be16(p) << 16 | load_be16(p + 2);
}

static inline uint8_t *store_be(uint8_t *p, uint64_t value, size_t size)
{
    while (size--)
        *p++ = (uint8_t)(value >> (8 * size));
    return p;
}

/* Names are short, so a call of memcmp() would cost more than the comparing. */
static inline bool span_equal(struct span a, const void *data, size_t size)
{
    const uint8_t *b = data;
    size_t at = 0;
    if (a.size != size)
        return false;
    for (; at + 4 <= size; at += 4)
        if (load_be32(a.data + at) != load_be32(b + at))
            return false;
    while (at < size && a.data[at] == b[at])
        at++;
    return at == size;
}

/* Takes the next element off `in`. Lengths need not be minimal, but must stay inside `in`. */
static inline bool ber_next(struct span *in, uint8_t *tag, struct span *value)
{
    if (in->size < 2 || (in->data[0] & 0x1F) == 0x1F)
        return false;
    size_t head = 2, size = in->data[1];
    if (size & 0x80) {
        size_t digits = size & 0x7F;
        if (digits == 0 || digits > 4 || in->size < head + digits)
            return false;
        for (size = 0; digits; digits--)
            size = size << 8 | in->data[head++];
    }
    if (size > in->size - head)
        return false;
    *tag = in->data[0];
    *value = (struct span){in->data + head, size};
    *in = (struct span){in->data + head + size, in->size - head - size};
    return true;
}

/* Takes the next element only if it has this tag, so it also serves for optional fields. */
static inline bool ber_take(struct span *in, uint8_t tag, struct span *value)
{
    return in->size && in->data[0] == tag && ber_next(in, &tag, value);
}

/* Publishers pad integers to five bytes, or leave out the sign byte: both read as unsigned. */
static inline bool ber_unsigned(struct span value, uint32_t *number)
{
    if (value.size == 0 || value.size > 5 || (value.size == 5 && value.data[0]))
        return false;
    const uint8_t *end = value.data + value.size;
    *number = value.size >= 4 ? load_be32(end - 4)
              : value.size == 1
                  ? end[-1]
                  : load_be16(end - 2) | (value.size == 3 ? (uint32_t)end[-3] << 16 : 0);
    return true;
}

static inline bool ber_take_unsigned(struct span *in, uint8_t tag, uint32_t *number)
{
    struct span rest = *in, value;
    if (!ber_take(&rest, tag, &value) || !ber_unsigned(value, number))
        return false;
    *in = rest;
    return true;
}

/* Skips fields that a later edition may add. They follow the known ones, in rising order. */
static inline bool ber_skip_extensions(struct span in, unsigned last_number)
{
    uint8_t tag;
    struct span value;
    while (in.size) {
        if (!ber_next(&in, &tag, &value) || (tag & 0xC0) != 0x80 || (tag & 0x1Fu) <= last_number)
            return false;
        last_number = tag & 0x1Fu;
    }
    return true;
}

static inline uint8_t *ber_put_head(uint8_t *p, uint8_t tag, size_t size)
{
    *p++ = tag;
    if (size < 0x80)
        return store_be(p, size, 1);
    size_t digits = size < 0x100 ? 1 : 2;
    *p++ = (uint8_t)(0x80 | digits);
    return store_be(p, size, digits);
}

static inline uint8_t *ber_put(uint8_t *p, uint8_t tag, struct span value)
{
    p = ber_put_head(p, tag, value.size);
    if (value.size)
        memcpy(p, value.data, value.size);
    return p + value.size;
}

/* The shortest two's-complement form, so a set top bit gets a leading zero. */
static inline uint8_t *ber_put_unsigned(uint8_t *p, uint8_t tag, uint32_t number)
{
    size_t size = 1;
    while ((uint64_t)number >> (8 * size - 1))
        size++;
    return store_be(ber_put_head(p, tag, size), number, size);
}
