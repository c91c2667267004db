/* Which instructions compute the BWMC. The choice is made at run time. */
#pragma once
#include <stdbool.h>

enum kernel { KERNEL_PORTABLE, KERNEL_AVX2, KERNEL_COUNT };

enum {
    CHANNELS = 4, /* A, B, C and the zero sequence */
    LANES = 8,    /* the local end's channels, then the remote end's in the through direction */
    WINDOW_MIN = 4,
    WINDOW_MAX = 512,
};

struct correlation {
    float coefficient[CHANNELS]; /* NaN where a window is flat */
    float difference[CHANNELS];  /* the largest |local - remote| in the window */
    float median[LANES];
};

bool kernel_available(enum kernel kernel);
