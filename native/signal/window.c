#include "signal/window.h"

#include <math.h>

#include "signal/memory.h"

bool kernel_available(enum kernel kernel)
{
#ifdef __x86_64__
    if (kernel == KERNEL_AVX2)
        return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#endif
    return kernel == KERNEL_PORTABLE;
}

struct window *window_create(int size, enum kernel kernel)
{
    if (size < WINDOW_MIN || size > WINDOW_MAX || !kernel_available(kernel))
        return NULL;
    struct window *window =
        memory_claim(sizeof *window + (2 * (size_t)size + 1) * sizeof(struct lanes));
    if (!window)
        return NULL;
    window->push = bwmc_portable;
#ifdef __x86_64__
    if (kernel == KERNEL_AVX2)
        window->push = bwmc_avx2;
#endif
    window->size = size;
    window->sorted = window->ring + size;
    for (int lane = 0; lane < LANES; lane++)
        window->sorted[size].lane[lane] = INFINITY;
    return window;
}
