/* A fault on a bus of a breaker-and-a-half end. It passes both CTs there, and not the line. */
#pragma once
#include <stdbool.h>
#include <stdint.h>

struct measurands;

/* It outlives a gap. */
struct through_fault {
    bool is_there;
    int64_t seen_at;   /* the number of a sample */
    float opposed_for; /* samples */
};

void through_fault_step(struct through_fault *fault, const struct measurands *m);
