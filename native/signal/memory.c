#include "signal/memory.h"

#include <stdlib.h>
#include <string.h>

void *memory_claim(size_t size)
{
    size = (size / CACHE_LINE + 1) * CACHE_LINE;
    void *memory = aligned_alloc(CACHE_LINE, size);
    return memory ? memset(memory, 0, size) : NULL;
}
