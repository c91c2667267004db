#pragma once
#include <stddef.h>

/*
 * The one allocator, for `*_create` functions alone. The memory is zeroed, which faults its pages
 * in, and starts on a cache line. NULL if there is none. Give it back with free().
 */
void *memory_claim(size_t size);

enum { CACHE_LINE = 64 };

/* With many lines on a core, what a sample wrote has left the cache by the time it is needed. */
static inline void memory_expect(const void *start, size_t size)
{
    for (size_t at = 0; at < size; at += CACHE_LINE)
        __builtin_prefetch((const char *)start + at);
}
