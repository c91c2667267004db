/* The wiring check. It compares two ends over a whole cycle. */
#pragma once
#include "engine/terminal.h"

struct cycle_sums {
    int count, with_voltage, trusted;
    quad cross[PHASES]; /* a local phase, with each remote one */
    quad square[END_COUNT], difference;
    quad voltage_square, power; /* at the local end */
};

struct wiring_check {
    int cycle; /* samples */
    float rated_a;
    struct cycle_sums sums;
    int candidate, cycles_alike;
    float difference_a[PHASES]; /* of the last whole cycle, or NaN */
    /*
     * What steady load has shown: 0 if nothing is amiss. Otherwise four bits for each local phase,
     * from the lowest: the remote phase that carries its current, plus WIRING_REVERSED.
     */
    int wiring;
};

enum { WIRING_REVERSED = 4 };

void wiring_check_init(struct wiring_check *wiring_check, int cycle, float rated_a);

/* Drops the cycle in hand, and what the last one measured. */
void wiring_check_restart(struct wiring_check *wiring_check);

/* True when this sample completes a cycle. Only `trusted` samples say anything of wiring. */
bool wiring_check_add(struct wiring_check *wiring_check, const struct terminal *local,
                      const struct terminal *remote, bool trusted);
