#include "engine/wiring.h"

#include <math.h>

enum { AS_BUILT = 0x210, EACH_ONCE = 0x1515, UNCLEAR = -1, STEADY_CYCLES = 4 };

void wiring_check_restart(struct wiring_check *a)
{
    a->sums = (struct cycle_sums){0};
    for (int p = 0; p < PHASES; p++)
        a->difference_a[p] = NAN;
}

void wiring_check_init(struct wiring_check *a, int cycle, float rated_a)
{
    *a = (struct wiring_check){.cycle = cycle, .rated_a = rated_a, .candidate = UNCLEAR};
    wiring_check_restart(a);
}

static float total(quad x)
{
    return x[0] + x[1] + x[2];
}

/* Charging current and faults also enter at both ends, so only plain load is evidence. */
static bool is_load(const struct wiring_check *a)
{
    const struct cycle_sums *s = &a->sums;
    float squares = total(s->square[END_LOCAL]);
    float load_pu = sqrtf(squares / (float)(PHASES * s->count)) / a->rated_a;
    float apparent = sqrtf(squares) * sqrtf(total(s->voltage_square));
    if (s->with_voltage == s->count && apparent > 0)
        return load_pu > 0.03f && load_pu < 1.5f && fabsf(total(s->power)) > 0.5f * apparent;
    return load_pu > 0.15f && load_pu < 1.5f;
}

static int wiring(const struct wiring_check *a)
{
    if (a->sums.trusted < a->sums.count || !is_load(a))
        return UNCLEAR;
    int code = 0, moved = 0, reversed = 0;
    int used = 0; /* two bits count the matches of each remote phase, and of each local one */
    for (int p = 0; p < PHASES; p++)
        for (int q = 0; q < PHASES; q++) {
            float local = sqrtf(a->sums.square[END_LOCAL][p]);
            float remote = sqrtf(a->sums.square[END_REMOTE][q]);
            float cross = a->sums.cross[p][q];
            if (fabsf(cross) > 0.9f * local * remote && fabsf(local - remote) < 0.2f * local) {
                code |= (q | (cross > 0 ? WIRING_REVERSED : 0)) << 4 * p;
                moved += p != q;
                reversed += cross > 0;
                used += 1 << 2 * q | 0x100 << 2 * p;
            }
        }
    /* All three moved and reversed is a shift of 60 degrees, which charging current can make. */
    return used != EACH_ONCE || (moved == PHASES && reversed == PHASES) ? UNCLEAR : code;
}

static void finish_cycle(struct wiring_check *a)
{
    const struct cycle_sums *s = &a->sums;
    for (int p = 0; p < PHASES; p++)
        a->difference_a[p] = sqrtf(s->difference[p] / (float)s->count);

    int seen = wiring(a);
    a->cycles_alike =
        seen == a->candidate ? a->cycles_alike + (a->cycles_alike < STEADY_CYCLES) : 1;
    a->candidate = seen;
    if (seen != UNCLEAR && a->cycles_alike == STEADY_CYCLES)
        a->wiring = seen == AS_BUILT ? 0 : seen;
    a->sums = (struct cycle_sums){0};
}

bool wiring_check_add(struct wiring_check *a, const struct terminal *local,
                      const struct terminal *remote, bool trusted)
{
    const quad local_a = quad_load(local->current_a), remote_a = quad_load(remote->current_a);
    const quad local_v = quad_load(local->voltage_v), remote_v = quad_load(remote->voltage_v);
    struct cycle_sums *s = &a->sums;

    s->square[END_LOCAL] += local_a * local_a;
    s->square[END_REMOTE] += remote_a * remote_a;
    for (int p = 0; p < PHASES; p++)
        s->cross[p] += local_a[p] * remote_a;
    s->voltage_square += local_v * local_v;
    s->trusted += trusted;
    s->with_voltage += !isnan(local_v[0] + remote_v[0]);
    s->difference += (local_a + remote_a) * (local_a + remote_a);
    s->power += local_a * local_v;
    if (++s->count < a->cycle)
        return false;
    finish_cycle(a);
    return true;
}
