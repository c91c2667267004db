#include "simulator/core.h"

#include <math.h>

static double twentieth_power(double x)
{
    double fourth = (x * x) * (x * x), eighth = fourth * fourth;
    return eighth * eighth * fourth;
}

/* Backward Euler, since a saturated core is stiff. The curve is convex, so Newton converges. */
double core_run(struct core core, double *current_a, size_t count)
{
    const double stiffness = core.flux_per_ampere * core.excitation_a;
    for (size_t k = 0; k < count; k++) {
        const double unsaturated = core.flux + core.flux_per_ampere * current_a[k];
        double change = 1;
        for (int round = 0; round < 200 && fabs(change) > 1e-7; round++) {
            double power = stiffness * twentieth_power(core.flux);
            change = (core.flux * (1 + power) - unsaturated) / (1 + 21 * power);
            core.flux -= change;
        }
        current_a[k] -= core.excitation_a * core.flux * twentieth_power(core.flux);
    }
    return core.flux;
}
