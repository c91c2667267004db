#pragma once
#include <stddef.h>
#include <stdint.h>

/* Bytes that someone else owns. Decoded frames point into the buffer they came from. */
struct span {
    const uint8_t *data;
    size_t size;
};
