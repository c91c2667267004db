#include "protection/selection.h"

static const float FIRST_CYCLES = 1.35f, LAST_CYCLES = 2.8f;
/*
 * The stillest mode against the largest: 0 with one phase faulted, and about 0.5 with two. The 0.1
 * of Bertoletti (2019) leaves too little for the coupling of an untransposed section.
 */
static const float STILL = 0.2f;
static const float GROUND = 0.03f;  /* the zero sequence's change against the positive's */
static const float BALANCED = 0.2f; /* the negative sequence's */
static const float GROWTH = 1.5f;   /* more than the other phases take over from an open pole */
/* A balanced fault adds the rated current, or this share of it if the voltage sags by so much. */
static const float RISE_MIN_PU = 0.15f, SAG = 0.04f;
static const float IMPEDANCE_STILL = 0.02f, IMPEDANCE_GROUND = 0.1f;

struct before_and_after {
    const struct measurands *m;
    struct phasor i, v, was_i, was_v, change;
    float change_1, change_2, change_0;
};

static float unbalance_a(const struct measurands *m, struct phasor i)
{
    return phasor_size(negative_sequence(m, i))[0] + phasor_size(i)[3] / 3;
}

static bool has_grown(const struct before_and_after *x)
{
    return quad_top(x->m->current_a)[0] > GROWTH * quad_top(phasor_size(x->was_i))[0];
}

static bool is_a_fault(const struct before_and_after *x, const struct measurands *m)
{
    const quad was_a = phasor_size(x->was_i), was_v = phasor_size(x->was_v);
    const float rated_a = m->config.rated_a;
    /* A pole that opens is a disturbance too. But an earth fault may cancel a sound phase's load.
     */
    if (quad_bits((m->current_a < 0.005f * rated_a) & (was_a > 0.03f * rated_a)) & PHASES_ABC &&
        !has_grown(x))
        return false;
    if (x->change_2 + x->change_0 > BALANCED * x->change_1)
        return unbalance_a(m, x->i) > unbalance_a(m, x->was_i) + 0.01f * rated_a;
    /* The further the voltage has sagged, the less current it takes to rule out a step of load. */
    const float sag = m->has_voltage && was_v[0] > 1 ? 1 - m->voltage_v[0] / was_v[0] : 0;
    const float least_pu = larger(RISE_MIN_PU, 1 - larger(sag, 0) / SAG);
    return m->current_a[0] > was_a[0] + least_pu * rated_a;
}

static bool involves_ground(const struct before_and_after *x)
{
    const struct phasor change_v = phasor_sub(x->v, x->was_v);
    /* An end with no ground source has no residual current, but shows it in its voltage. */
    return x->change_0 > GROUND * x->change_1 ||
           phasor_size(change_v)[3] / 3 >
               0.15f * phasor_size(positive_sequence(x->m, change_v))[0] + 1;
}

/* Changes are weighed against the largest one, not against the load, so no load is needed. */
static unsigned by_modes(const struct before_and_after *x)
{
    const quad beta = phasor_size(phasor_pairs(x->change));
    const quad alpha = phasor_size(
        (struct phasor){x->change.re - x->change.re[3] / 3, x->change.im - x->change.im[3] / 3});
    const bool ground = involves_ground(x);
    if (beta[least_of_three(beta)] < STILL * quad_top(beta)[0])
        return 1u << least_of_three(beta) | PHASE_N;
    if (!ground && x->change_2 < BALANCED * x->change_1)
        return PHASES_ABC;
    return pair_without(least_of_three(alpha)) | (ground ? PHASE_N : 0);
}

static struct phasor impedances(struct phasor v, struct phasor i)
{
    const quad square = phasor_dot(i, i) + 1e-9f;
    return (struct phasor){phasor_dot(v, i) / square, (v.im * i.re - v.re * i.im) / square};
}

/* Roberts and Schweitzer (1996): the angle of the negative sequence against the zero sequence. */
static unsigned by_angle(const struct before_and_after *x, const struct local_config *config)
{
    const struct phasor ground = impedances(x->v, ground_loop_currents(x->i, config));
    const struct phasor pairs = impedances(phasor_pairs(x->v), phasor_pairs(x->i));
    const struct phasor negative = negative_sequence(x->m, x->i),
                        residual = {quad_of(x->i.re[3]), quad_of(x->i.im[3])};
    const int closest = least_of_three(phasor_size(pairs));
    if (!involves_ground(x))
        return x->change_2 < BALANCED * x->change_1 ? PHASES_ABC : pair_without(closest);
    const quad cosine =
        phasor_dot(negative, residual) / (phasor_size(negative) * phasor_size(residual) + 1e-9f);
    const int p = least_of_three(-cosine);
    if (cosine[p] > 0.8660254f)
        return (phasor_size(ground)[p] < phasor_size(pairs)[p] ? 1u << p : pair_without(p)) |
               PHASE_N;
    return (fabsf(ground.re[p]) < fabsf(pairs.re[closest]) ? 1u << p : pair_without(closest)) |
           PHASE_N;
}

static quad relative_change(struct phasor now, struct phasor was)
{
    return phasor_size(phasor_sub(now, was)) / (phasor_size(was) + 1e-9f);
}

/* Espinoza and Tavares (2018): the apparent impedance of what is not involved stays as it was. */
static unsigned by_impedance(const struct before_and_after *x)
{
    const quad phases = relative_change(impedances(x->v, x->i), impedances(x->was_v, x->was_i));
    const quad pairs = relative_change(impedances(phasor_pairs(x->v), phasor_pairs(x->i)),
                                       impedances(phasor_pairs(x->was_v), phasor_pairs(x->was_i)));
    if (pairs[least_of_three(pairs)] < IMPEDANCE_STILL)
        return 1u << least_of_three(pairs) | PHASE_N;
    if (x->change_2 + x->change_0 < BALANCED * x->change_1)
        return PHASES_ABC;
    const bool ground =
        phasor_size(x->i)[3] / 3 > IMPEDANCE_GROUND * phasor_size(positive_sequence(x->m, x->i))[0];
    return pair_without(least_of_three(phases)) | (ground ? PHASE_N : 0);
}

static void vote(struct selection *s, const struct measurands *m, enum selector selector)
{
    /* Whole periods back, to just before the onset. */
    const float back = m->period * ((float)s->age < 1.9f * m->period ? 2 : 3);
    if (m->age < back + 1.3f * m->period)
        return;
    struct before_and_after x = {.m = m,
                                 .i = m->current,
                                 .v = m->voltage,
                                 .was_i = measurands_phasor(m, FUNDAMENTAL_I, back),
                                 .was_v = measurands_phasor(m, FUNDAMENTAL_V, back)};
    const bool with_voltage = m->voltage_sound && m->voltage_age > back + 1.25f * m->period;
    if (!with_voltage)
        x.was_v = x.v;
    /* A test set often drops the load as its fault begins. */
    if (m->silent && has_grown(&x))
        x.was_i = (struct phasor){0};
    x.change = phasor_sub(x.i, x.was_i);
    x.change_1 = phasor_size(positive_sequence(m, x.change))[0];
    x.change_2 = phasor_size(negative_sequence(m, x.change))[0];
    x.change_0 = phasor_size(x.change)[3] / 3;

    unsigned type = !is_a_fault(&x, m)                            ? 0
                    : selector == SELECTOR_MODAL || !with_voltage ? by_modes(&x)
                    : selector == SELECTOR_ANGLE                  ? by_angle(&x, &m->config)
                                                                  : by_impedance(&x);
    /* A breaker elsewhere changes a fault that is still there. That is no new fault. */
    s->calm_a = type == PHASES_ABC ? phasor_size(x.was_i)[0] : unbalance_a(m, x.was_i);
    if (type == s->last_type && s->calm_a > 1.5f * s->last_calm_a + 0.02f * m->config.rated_a)
        type = 0;
    /* Early votes count double: a fast breaker may already be opening during the late ones. */
    s->votes[type] += (float)s->age < 2.2f * m->period ? 2 : 1;
}

bool selection_step(struct selection *s, const struct measurands *m, enum selector selector)
{
    if (!s->age) {
        s->age = m->since_onset == 0 ? 2 : 0; /* an onset is known on its second sample */
        return false;
    }
    if ((float)++s->age > FIRST_CYCLES * m->period)
        vote(s, m, selector);
    return (float)s->age > LAST_CYCLES * m->period;
}

unsigned selection_finish(struct selection *s)
{
    unsigned winner = 0;
    for (unsigned type = 1; type < 16; type++)
        if (s->votes[type] > s->votes[winner])
            winner = type;
    *s = (struct selection){.last_type = winner ? winner : s->last_type,
                            .last_calm_a = winner ? s->calm_a : s->last_calm_a};
    return winner;
}
