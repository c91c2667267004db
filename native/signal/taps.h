/* A line's travel times as filter taps. Python works them out. */
#pragma once

struct taps {
    unsigned first; /* samples back */
    float weight[3];
};

/* The wave that leaves the middle reaches the end later, and the one that arrives left it earlier.
 */
struct mode {
    struct taps later, earlier;
    float surge_ohm;
};

struct line_modes {
    struct mode aerial, ground;
};
