/*
 * POTT: trips when both ends see a fault ahead. An end that feeds nothing sees no direction, so it
 * sends the far end's permission back.
 *
 *     IDLE --- a fault ahead ---> KEYING ---------------+
 *      | ^                                              v
 *      | +---------------------------------------- RESTING, so that no echo is echoed
 *      |                                                ^
 *      +--- a permission, and no current to speak of ---> ECHOING
 */
#include "protection/measurands.h"

/* TD32 lasts one cycle. Its direction is held until the phasors have settled, and for an echo. */
static const float HOLD_CYCLES = 1.125f, FED_HOLD_CYCLES = 4;
static const float ECHO_DELAY_CYCLES = 2.25f; /* longer than a key that no fault current upholds */
static const float ECHO_CYCLES = 4, REST_CYCLES = 10;
/* By how much of the rated current a phase's has grown: for a key, and at most for an echo. */
static const float FED_PU = 0.12f, WEAK_PU = 0.05f;
static const float WEAK_DROP = 0.5f; /* along the line, against the change in voltage */
static const float CHARGING_MARGIN = 2;
/* Of the largest change between two phases. A fault of one phase leaves the other two's alone. */
static const float STILL_SHARE = 0.2f;

struct reversal {
    bool seen;
    int64_t seen_ns;
};

struct windows {
    enum { IDLE, KEYING, ECHOING, RESTING } state;
    float state_for, received_for, idle_for, forward_left; /* samples */
    /* At the last onset on a sound line. A gap may have hidden it. */
    bool has_before;
    quad before_a;
    struct phasor before_i, before_v;
    bool was_firm;
    bool feeds, is_weak; /* by the phasors, two periods later */
    quad change_a;       /* of each phase, if it feeds */
    unsigned pair;   /* of phases whose voltage has changed most, if no pair's has stayed; else 0 */
    unsigned phases; /* that TD32 has seen ahead since then */
};

struct permissive {
    const struct measurands *local;
    struct ied_bits forward, reverse, firm, faulted, earth_forward, earth_reverse;
    struct ied_bits received, channel, may_trip;
    unsigned *permit, *echo, *weak_infeed;
    bool has_echo;
    float weak_infeed_v; /* peak; 0 for no such trip */
    int64_t reversal_block_ns;
    struct reversal *reversal;
    struct windows windows;
};

static struct ied_bits read_if(struct ied_setup *setup, bool is_there, const char *name)
{
    static const unsigned NEVER;
    return is_there ? setup->read_binary(setup, name) : (struct ied_bits){&NEVER, 0};
}

static void create(void *self, struct ied_setup *setup)
{
    struct permissive *p = self;
    const bool by_td32 = setup_float(setup, "by_td32"), by_67n = setup_float(setup, "by_67n");
    p->local = setup_measurands(setup);
    p->forward = read_if(setup, by_td32, "TD32.direction.forward");
    p->reverse = read_if(setup, by_td32, "TD32.direction.reverse");
    p->firm = read_if(setup, by_td32, "TD32.firm");
    p->faulted = read_if(setup, by_td32, "TD32.raw");
    p->earth_forward = read_if(setup, by_67n, "67N.direction.forward");
    p->earth_reverse = read_if(setup, by_67n, "67N.direction.reverse");
    p->received = setup->read_binary(setup, "input.permissive");
    p->channel = setup->read_binary(setup, "input.permissive.valid");
    p->may_trip = setup->read_binary(setup, "trip.allowed");
    p->permit = setup->write_binary(setup, "permit", "");
    p->echo = setup->write_binary(setup, "echo", "");
    p->weak_infeed = setup->write_binary(setup, "weak_infeed", "");
    p->has_echo = setup_float(setup, "echo");
    p->weak_infeed_v = setup_float(setup, "weak_infeed_v");
    p->reversal_block_ns = setup_just_under(setup, setup_float(setup, "reversal_block_samples"));
    p->reversal = setup->kept(setup, sizeof *p->reversal);
}

/* The permission is dropped, since the fault may have turned during the gap. */
static void restart(void *self)
{
    ((struct permissive *)self)->windows = (struct windows){0};
}

/* When a parallel circuit clears at one end first, the flow turns while the far end permits. */
static bool is_blocked_by_reversal(struct permissive *p, int64_t now_ns)
{
    struct reversal *r = p->reversal;
    /* The residual's phasor may point anywhere while it fills, and TD32 knows better then. */
    const bool is_filling = p->local->since_onset < PHASOR_CYCLES * p->local->config.cycle;
    const bool is_settled = !p->windows.forward_left && !(p->windows.phases && is_filling);
    if (ied_get(p->reverse) || (ied_get(p->earth_reverse) && is_settled))
        *r = (struct reversal){true, now_ns};
    r->seen &= now_ns - r->seen_ns < p->reversal_block_ns && r->seen_ns - now_ns < IED_GAP_MAX_NS;
    return r->seen;
}

static bool phasors_have_settled(const struct measurands *m)
{
    return m->since_onset == (float)(int)(2 * m->period + 0.5f);
}

static unsigned grown(const struct permissive *p, float by_a)
{
    return quad_bits(p->local->current_a > p->windows.before_a + by_a);
}

/* TD32 has only its first cycle, and the fault may spread after that. */
static unsigned phases_joining(const struct permissive *p, float fed_a)
{
    const struct measurands *m = p->local;
    if (m->since_onset < PHASOR_CYCLES * m->config.cycle)
        return 0;
    const quad rise_a = m->current_a - p->windows.before_a;
    const quad fall_v = phasor_size(p->windows.before_v) - m->voltage_v;
    return grown(p, fed_a) & PHASES_ABC &
           quad_bits((rise_a > quad_top(rise_a) / 2) & (fall_v > quad_top(fall_v) / 2));
}

/* Fault current that opposes the load or the charging current adds less than its own size. */
static unsigned phases_fed(const struct permissive *p, float fed_a)
{
    const unsigned changed = quad_bits(p->windows.change_a > fed_a);
    return grown(p, fed_a) | (changed & grown(p, WEAK_PU * p->local->config.rated_a));
}

/* The phases of a fault ahead. */
static unsigned look_ahead(struct permissive *p)
{
    struct windows *w = &p->windows;
    const struct local_config *c = &p->local->config;
    w->forward_left -= w->forward_left > 0;
    if (ied_get(p->forward))
        w->phases = ied_get(p->faulted);
    /* A line that rings may keep TD32 from being firm, and then the phasors confirm it. */
    const bool is_confirmed = phasors_have_settled(p->local) && w->feeds && !w->was_firm;
    if ((ied_get(p->forward) && ied_get(p->firm)) || (is_confirmed && w->phases)) {
        w->forward_left = FED_HOLD_CYCLES * c->cycle;
        w->was_firm = true;
    }
    const float fed_a = FED_PU * c->rated_a + CHARGING_MARGIN * c->shunt_siemens * c->rated_v;
    if (w->forward_left < (FED_HOLD_CYCLES - HOLD_CYCLES) * c->cycle &&
        !(phases_fed(p, fed_a) & w->phases))
        w->forward_left = 0;
    if (w->forward_left)
        return w->phases |= phases_joining(p, fed_a);
    /* Poles that close one after another leave a residual that points into the line. */
    return ied_get(p->earth_forward) && p->local->latches.line.condition == LINE_LIVE ? PHASE_N : 0;
}

/* The far end's fault current does not leave the line here. It would, on the phases that sag. */
static bool feeds_nothing(const struct permissive *p)
{
    const struct measurands *m = p->local;
    const bool is_recent =
        p->windows.has_before && m->since_onset < (FED_HOLD_CYCLES + 1) * m->config.cycle;
    const unsigned sagging = PHASES_ABC & ~m->energised;
    const unsigned watched = sagging ? sagging : PHASES_ABC | PHASE_N;
    const bool is_weak =
        !(grown(p, WEAK_PU * m->config.rated_a) & watched) || (sagging && p->windows.is_weak);
    /* A phase that a fault has just robbed of its load looks like an open pole. */
    const struct line_state *line = &m->latches.line;
    const bool was_open = line->tripped || (float)(m->number - line->entered_at) > m->since_onset;
    return !(measurands_in_dead_time(m) && was_open) && (!m->carrying || (is_recent && is_weak));
}

/* A source that is too weak for TD32 to be firm still shows its direction in the end. */
static void follow_disturbance(struct windows *w, const struct measurands *m)
{
    if (m->since_onset == 0) {
        const bool was_sound =
            !measurands_carry_a_fault(m) && !(PHASES_ABC & ~m->energised & ~m->open);
        w->has_before = measurands_are_ready(m) && was_sound;
        w->before_a = m->current_a;
        w->before_i = m->current;
        w->before_v = m->voltage;
        w->was_firm = w->feeds = w->is_weak = false;
        w->change_a = quad_of(0);
        w->pair = 0;
        w->phases = w->forward_left ? w->phases : 0;
    } else if (phasors_have_settled(m) && w->has_before) {
        const struct local_config *c = &m->config;
        const struct phasor change_i = phasor_pairs(phasor_sub(m->current, w->before_i));
        const struct phasor change_v = phasor_pairs(phasor_sub(m->voltage, w->before_v));
        const struct phasor drop = phasor_times(change_i, CMPLXF(c->z1.r_ohm, c->z1.x_ohm));
        const int busy = least_of_three(-phasor_size(change_v));
        const float fall_v = phasor_size(change_v)[busy];
        const float least_a = WEAK_PU * c->rated_a + CHARGING_MARGIN * c->shunt_siemens * fall_v;
        const bool flows_in = phasor_dot(change_v, drop)[busy] < 0;
        const float change_a = phasor_size(change_i)[busy];
        w->feeds = flows_in && change_a > least_a &&
                   source_outweighs_load(c, change_a, fall_v, quad_top(w->before_a)[0]);
        w->change_a = w->feeds ? phasor_size(phasor_sub(m->current, w->before_i)) : quad_of(0);
        w->pair =
            quad_bottom(phasor_size(change_v)) > STILL_SHARE * fall_v ? pair_without(busy) : 0;
        w->is_weak = flows_in && phasor_size(drop)[busy] < WEAK_DROP * fall_v;
    }
}

static void advance(struct permissive *p, bool is_ahead, bool may_echo)
{
    struct windows *w = &p->windows;
    const float cycle = p->local->config.cycle;
    const unsigned was = w->state;
    measurands_count(p->local, &w->received_for, ied_get(p->received));
    measurands_count(p->local, &w->idle_for, may_echo);
    if (is_ahead)
        w->state = KEYING;
    else if (was == IDLE && w->received_for > ECHO_DELAY_CYCLES * cycle && w->idle_for > cycle / 2)
        w->state = ECHOING;
    else if (was == KEYING || (was == ECHOING && (!may_echo || w->state_for > ECHO_CYCLES * cycle)))
        w->state = RESTING;
    else if (was == RESTING && w->state_for > REST_CYCLES * cycle)
        w->state = IDLE;
    measurands_count(p->local, &w->state_for, w->state == was);
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct permissive *p = self;
    struct windows *w = &p->windows;
    const struct measurands *m = p->local;
    enum ied_state state = measurands_state(m);
    follow_disturbance(w, m);

    unsigned phases = look_ahead(p);
    const bool is_reversed = is_blocked_by_reversal(p, now_ns);
    if (is_reversed || state != IED_READY)
        phases = w->forward_left = 0;
    /* With no current, a voltage that falls may be either a fault or a fuse. The far end knows. */
    const bool is_able = state == IED_READY || (measurands_are_ready(m) && !m->carrying);
    advance(p, phases, p->has_echo && !is_reversed && is_able && feeds_nothing(p));

    *p->echo = w->state == ECHOING;
    /* The permission goes out even while none can come in, as the far end may still hear it. */
    *p->permit = (phases || *p->echo) && ied_get(p->may_trip);
    if (*p->echo && m->latches.line.condition != LINE_DEAD && !m->breaker_open)
        phases = quad_bits(m->voltage_v < p->weak_infeed_v) & PHASES_ABC;
    *p->weak_infeed = *p->echo && phases;
    /* A resistive fault between two phases may take only one of them below the setting. */
    phases |= *p->weak_infeed ? w->pair : 0;
    if (state == IED_FILLING && *p->weak_infeed)
        state = IED_READY;
    if (state != IED_NO_VOLTAGE && !ied_get(p->channel))
        state = IED_NO_CHANNEL;
    return (struct ied_verdict){ied_get(p->received) ? phases : 0, state};
}

REGISTER_ELEMENT("POTT", .size = sizeof(struct permissive), .create = create, .restart = restart,
                 .step = step);
