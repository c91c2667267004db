#pragma once
#include <stddef.h>

/*
 * The one allocator, for `*_create` functions alone. The memory is zeroed, which faults its pages
 * in, and starts on a cache line. NULL if there is none. Give it back with free().
 */
void *memory_claim(size_t size);
