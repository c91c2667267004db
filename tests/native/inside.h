#pragma once
#include <assert.h>
#include <stdbool.h>

#include "wire/span.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline bool inside(struct span part, struct span whole)
{
    return part.size == 0 ||
           (part.data >= whole.data && part.data + part.size <= whole.data + whole.size);
}
