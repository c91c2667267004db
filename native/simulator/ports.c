#include "simulator/ports.h"

#include <math.h>

enum { SWEEPS_MAX = 200 };
static const double SETTLED_A = 1e-6;

/* Kizilcay's arc: its conductance tends to |i| / ((u + r |i|) length), with a time constant. */
struct column {
    double v_per_m, ohm_per_m, tau_s;
};
static const struct column PRIMARY = {1100, 1e-4, 1.3e-3}, SECONDARY = {900, 0.04, 1e-3};
static const double STRUCK_SIEMENS = 100;  /* a flashover is a short circuit at first */
static const double OUT_SIEMENS_M = 50e-6; /* a column this cool cannot be heated up again */

static void enter(struct arc *arc, enum arc_state state, double siemens)
{
    arc->state = state;
    arc->in_state_s = 0;
    arc->siemens = siemens;
}

/* `stretch` is its length over the gap's. A longer column is thinner, and cools sooner. */
static void burn(struct arc *arc, struct column column, double stretch, double current_a)
{
    const double size_a = fabs(current_a);
    const double volts = (column.v_per_m + column.ohm_per_m * size_a) * arc->gap_m * stretch;
    const double share = -expm1(-arc->step_s * sqrt(stretch) / column.tau_s);
    arc->siemens += share * (size_a / volts - arc->siemens);
}

void arc_step(struct arc *arc, double current_a)
{
    arc->in_state_s += arc->step_s;
    switch (arc->state) {
    case ARC_PRIMARY:
        burn(arc, PRIMARY, 1, current_a);
        arc->siemens = fmax(arc->siemens, OUT_SIEMENS_M / arc->gap_m); /* it strikes again */
        if (!arc->fed)
            enter(arc, ARC_SECONDARY, arc->siemens);
        break;
    case ARC_SECONDARY: {
        const double stretch = 1 + arc->growth_per_s * arc->in_state_s;
        burn(arc, SECONDARY, stretch, current_a);
        if (arc->fed)
            enter(arc, ARC_PRIMARY, STRUCK_SIEMENS);
        else if (arc->siemens * arc->gap_m * stretch < OUT_SIEMENS_M)
            enter(arc, ARC_RECOVERING, 0);
        break;
    }
    case ARC_WAITING:
    case ARC_RECOVERING:
        if (arc->fed)
            enter(arc, ARC_PRIMARY, STRUCK_SIEMENS);
        else if (arc->state == ARC_RECOVERING && arc->in_state_s >= arc->recovery_s)
            enter(arc, ARC_GONE, 0);
        break;
    case ARC_GONE:
        break;
    }
}

/* Where the curve meets the network's line, x = open - ohm * current. */
static double on_curve(const struct curve *curve, double open, double ohm)
{
    const double *x = curve->x, *current_a = curve->current_a, size = fabs(open + curve->offset);
    size_t k = 1;
    while (k + 1 < curve->points && x[k] + ohm * current_a[k] < size)
        k++;
    const double low = x[k - 1] + ohm * current_a[k - 1], high = x[k] + ohm * current_a[k];
    const double found_a =
        current_a[k - 1] + (current_a[k] - current_a[k - 1]) * (size - low) / (high - low);
    return copysign(found_a, open + curve->offset);
}

/* One port at a time, against the others. Every curve rises, so this converges. */
void ports_solve(struct nonlinear_port *ports, size_t count, const double *matrix, size_t rows,
                 double *result)
{
    double change_a = INFINITY;
    for (int sweep = 0; sweep < SWEEPS_MAX && change_a > SETTLED_A; sweep++) {
        change_a = 0;
        for (struct nonlinear_port *port = ports; port < ports + count; port++) {
            double open = result[port->row];
            for (const struct nonlinear_port *other = ports; other < ports + count; other++)
                if (other != port)
                    open += matrix[other->column * rows + port->row] * other->current_a;
            const double ohm = -matrix[port->column * rows + port->row];
            const double current_a =
                port->curve ? on_curve(port->curve, open, ohm)
                            : open * port->arc->siemens / (1 + ohm * port->arc->siemens);
            change_a = fmax(change_a, fabs(current_a - port->current_a));
            port->current_a = current_a;
        }
    }
    for (const struct nonlinear_port *port = ports; port < ports + count; port++)
        for (size_t row = 0; port->current_a != 0 && row < rows; row++)
            result[row] += matrix[port->column * rows + row] * port->current_a;
}
