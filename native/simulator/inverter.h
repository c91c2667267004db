/*
 * A grid-following inverter plant, as an EMF behind an impedance. The EMF is the voltage that its
 * control has measured, plus the drop of the current that it wants. While the measurement lags
 * behind a fault, the current is out of control.
 *
 * All is per unit of the plant's rating, as space vectors: alpha + j beta.
 */
#pragma once
#include <stdbool.h>
#include <stddef.h>

struct inverter {
    size_t row, column; /* of its voltage among the results, and of its EMF among the inputs */
    double _Complex impedance;
    double _Complex turn; /* what a step turns a positive sequence by */
    double follow;        /* the share of its error that a measurement makes up in a step */
    double active, limit; /* currents */
    bool negative_sequence;

    double _Complex positive, negative; /* its voltage, as measured */
    double _Complex angle;              /* of its phase-locked loop; a unit vector */
};

double _Complex inverter_emf(const struct inverter *inverter);
void inverter_measure(struct inverter *inverter, double _Complex voltage);
