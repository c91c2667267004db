#include "simulator/inverter.h"

#include <complex.h>
#include <math.h>

/* Grid codes ask for reactive current of twice the voltage's change, outside a dead band. */
static const double SUPPORT = 2, DEAD_BAND = 0.1, NEGATIVE_DEAD_BAND = 0.03;
static const double NEGATIVE_LEAD_RAD = 95 * M_PI / 180; /* IEEE 2800: 90 to 100 degrees */
static const double VOLTAGE_MAX = 1.2;                   /* the DC link allows no more */
static const double LOCK_PACE = 0.25; /* the loop is this much slower than the measurement */

static double complex within(double complex value, double limit)
{
    const double size = cabs(value);
    return size > limit ? value * (limit / size) : value;
}

double complex inverter_emf(const struct inverter *inverter)
{
    const double size = cabs(inverter->positive), sag = 1 - size;
    double reactive = SUPPORT * copysign(fmax(fabs(sag) - DEAD_BAND, 0), sag);
    double complex negative = 0;
    /* Its space vector turns backwards, so a lead is a negative angle. */
    if (inverter->negative_sequence)
        negative = SUPPORT * cexp(-I * NEGATIVE_LEAD_RAD) *
                   (inverter->negative - within(inverter->negative, NEGATIVE_DEAD_BAND));

    /* No phase passes the limit. Reactive current comes first, and active current has the rest. */
    const double granted = fmin(1, inverter->limit / (fabs(reactive) + cabs(negative)));
    reactive *= granted;
    negative *= granted;
    const double room = inverter->limit - cabs(negative);
    const double active = fmin(inverter->active, sqrt(fmax(room * room - reactive * reactive, 0)));
    const double complex positive = (active - I * reactive) * inverter->angle;

    /* On an island the voltage would rise without end. At the DC link's limit it gives no current.
     */
    const double peak = size + cabs(inverter->negative);
    const double left = fmin(fmax((VOLTAGE_MAX - peak) / (VOLTAGE_MAX - 1 - DEAD_BAND), 0), 1);
    return (inverter->positive + inverter->negative) * fmin(1, VOLTAGE_MAX / peak) +
           left * (inverter->impedance * positive + conj(inverter->impedance) * negative);
}

void inverter_measure(struct inverter *inverter, double complex voltage)
{
    const double complex error = voltage - inverter->positive - inverter->negative;
    const double behind = cimag(inverter->positive * conj(inverter->angle));
    inverter->angle *= inverter->turn * (1 + I * LOCK_PACE * inverter->follow * behind);
    inverter->angle /= cabs(inverter->angle);
    inverter->positive = (inverter->positive + inverter->follow * error) * inverter->turn;
    inverter->negative = (inverter->negative + inverter->follow * error) * conj(inverter->turn);
}
