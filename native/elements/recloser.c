/*
 * 79. It closes only at the end of a dead time that its own relay's trip began.
 *
 *     NOT_READY ---- all poles are closed ------------------------> READY, by way of RECLAIM
 *     READY, RECLAIM ---- a trip, with a shot left ---------------> TRIPPED
 *     TRIPPED ---- its poles are open, and it has reset ----------> DEAD_TIME
 *     DEAD_TIME ---- it is over, and closing is released ---------> CLOSING
 *     CLOSING ---- all poles are closed --------------------------> RECLAIM
 *     RECLAIM ---- it is over ------------------------------------> READY
 *     Any ---- see `enum news` -----------------------------------> LOCKED_OUT, until a reset
 */
#include <string.h>

#include "elements/breaker.h"
#include "protection/signals.h"
#include "signal/bits.h"

/* A breaker closes in under 100 ms, and a pole must not stay open for long. */
static const int64_t CLOSING_MAX_NS = 300000000, SINGLE_POLE_WAIT_NS = 200000000;
enum { BLOCKERS_MAX = 12 };

enum state { NOT_READY, READY, TRIPPED, DEAD_TIME, CLOSING, RECLAIM, LOCKED_OUT };

/* From LAST_SHOT on, these are why it locks out. */
enum news {
    STARTED,
    CLOSES,
    SUCCEEDED,
    LAST_SHOT,
    BLOCKING_ELEMENT,
    LONG_TRIP,
    DEAD_TIME_FAULT,
    NO_POSITION,
    UNPROTECTED,
    NO_SYNCHRONISM,
    FAILED_TO_CLOSE,
    INTERRUPTED,
};

/* All that passes through a reload, so that no cycle does. */
struct latches {
    bool is_locked_out, is_in_cycle;
};

struct cycle {
    enum state state;
    int64_t entered_ns, opened_ns;
    unsigned shot, poles; /* those that this shot has tripped */
    bool has_opened, was_open, has_closed, takes_the_others;
};

struct recloser {
    struct breaker breaker;
    struct ied_bits trip, is_protected, may_trip, release, blockers[BLOCKERS_MAX];
    unsigned blocker_count, shots;
    bool checks_synchronism;
    int64_t single_pole_ns, three_pole_ns, reclaim_ns, wait_ns, trip_max_ns;
    unsigned *state, *news, *close, *three_pole;
    struct latches *latches;
    struct cycle cycle;
};

static void read_blockers(struct recloser *r, struct ied_setup *setup)
{
    const char *names = setup->text(setup, "blockers", "");
    while (*(names += strspn(names, " ")) && r->blocker_count < BLOCKERS_MAX) {
        char name[SIGNAL_NAME_MAX + 1] = "";
        const size_t size = strcspn(names, " ");
        name_append(name, names, size);
        r->blockers[r->blocker_count++] = setup->read_binary(setup, name);
        names += size;
    }
}

static void create(void *self, struct ied_setup *setup)
{
    struct recloser *r = self;
    breaker_init(&r->breaker, setup);
    read_blockers(r, setup);
    r->trip = setup->read_binary(setup, "trip");
    r->is_protected = setup->read_binary(setup, "trip.valid");
    r->may_trip = setup->read_binary(setup, "trip.allowed");
    if ((r->checks_synchronism = setup_float(setup, "checks_synchronism")))
        r->release = setup->read_binary(setup, "25.release");
    r->shots = (unsigned)setup_float(setup, "shots");
    r->single_pole_ns = setup_ms_as_ns(setup, "single_pole_dead_ms");
    r->three_pole_ns = setup_ms_as_ns(setup, "three_pole_dead_ms");
    r->reclaim_ns = setup_ms_as_ns(setup, "reclaim_ms");
    r->wait_ns = setup_ms_as_ns(setup, "wait_ms");
    r->trip_max_ns = setup_ms_as_ns(setup, "trip_max_ms");
    r->state = setup->write_binary(setup, "state",
                                   "not_ready ready tripped dead_time closing reclaim locked_out");
    r->news = setup->write_binary(setup, "news",
                                  "started closing succeeded last_shot blocking_element long_trip "
                                  "dead_time_fault no_position unprotected no_synchronism "
                                  "failed_to_close interrupted");
    r->close = setup->write_binary(setup, "close", "");
    r->three_pole = setup->write_binary(setup, "three_pole", "");
    r->latches = setup->kept(setup, sizeof *r->latches);
}

static void restart(void *self)
{
    ((struct recloser *)self)->cycle = (struct cycle){0};
}

static void enter(struct recloser *r, enum state state, int64_t now_ns)
{
    r->cycle.state = state;
    r->cycle.entered_ns = now_ns;
}

static void announce(struct recloser *r, enum state state, enum news news, int64_t now_ns)
{
    enter(r, state, now_ns);
    *r->news = 1u << news;
}

static bool is_blocked(const struct recloser *r)
{
    for (unsigned k = 0; k < r->blocker_count; k++)
        if (ied_get(r->blockers[k]))
            return true;
    return false;
}

static void begin_shot(struct recloser *r, int64_t now_ns)
{
    struct cycle *c = &r->cycle;
    c->poles = ied_get(r->trip);
    c->has_opened = false;
    if (is_blocked(r))
        announce(r, LOCKED_OUT, BLOCKING_ELEMENT, now_ns);
    else if (c->shot++ >= r->shots)
        announce(r, LOCKED_OUT, LAST_SHOT, now_ns);
    else
        announce(r, TRIPPED, STARTED, now_ns);
}

static void await_opening(struct recloser *r, struct position at, int64_t now_ns)
{
    struct cycle *c = &r->cycle;
    const unsigned trip = ied_get(r->trip);
    const bool has_spread = c->has_opened && trip & ~c->poles;
    c->poles |= trip;
    if (!c->has_opened && at.is_known && !(at.closed & c->poles)) {
        c->has_opened = true;
        c->opened_ns = now_ns;
    }
    if (is_blocked(r))
        announce(r, LOCKED_OUT, BLOCKING_ELEMENT, now_ns);
    else if (has_spread)
        announce(r, LOCKED_OUT, DEAD_TIME_FAULT, now_ns);
    else if (c->has_opened && !trip)
        enter(r, DEAD_TIME, now_ns);
    else if (now_ns - c->entered_ns > r->trip_max_ns)
        announce(r, LOCKED_OUT, LONG_TRIP, now_ns);
}

static void await_release(struct recloser *r, struct position at, int64_t now_ns)
{
    struct cycle *c = &r->cycle;
    const bool is_single = is_one_phase(c->poles);
    const int64_t over_ns =
        now_ns - c->opened_ns - (is_single ? r->single_pole_ns : r->three_pole_ns);
    const bool is_protected = ied_get(r->is_protected) && ied_get(r->may_trip);
    const bool is_released =
        at.is_known && is_protected && (is_single || !r->checks_synchronism || ied_get(r->release));
    if (ied_get(r->trip))
        announce(r, LOCKED_OUT, is_blocked(r) ? BLOCKING_ELEMENT : DEAD_TIME_FAULT, now_ns);
    else if (at.is_known && at.closed != (IED_ABC & ~c->poles)) /* someone else has moved it */
        announce(r, LOCKED_OUT, INTERRUPTED, now_ns);
    else if (over_ns >= 0 && is_released)
        announce(r, CLOSING, CLOSES, now_ns);
    else if (over_ns > (is_single ? SINGLE_POLE_WAIT_NS : r->wait_ns))
        announce(r, LOCKED_OUT,
                 !at.is_known   ? NO_POSITION
                 : is_protected ? NO_SYNCHRONISM
                                : UNPROTECTED,
                 now_ns);
}

static void advance(struct recloser *r, struct position at, int64_t now_ns)
{
    struct cycle *c = &r->cycle;
    const bool is_closed = at.is_known && at.closed == IED_ABC, trips = ied_get(r->trip);
    const int64_t for_ns = now_ns - c->entered_ns;
    if (trips && (c->state == READY || c->state == CLOSING || c->state == RECLAIM)) {
        begin_shot(r, now_ns);
    } else if (c->state == NOT_READY) {
        c->was_open |= at.is_known && !is_closed;
        /* A breaker that is closed by hand may be closed onto a fault, so it gets no shot. */
        if (is_closed && !trips)
            *c = (struct cycle){c->was_open ? RECLAIM : READY, now_ns,
                                .shot = c->was_open ? r->shots : 0};
    } else if (c->state == TRIPPED) {
        await_opening(r, at, now_ns);
    } else if (c->state == DEAD_TIME) {
        await_release(r, at, now_ns);
    } else if (c->state == CLOSING) {
        if ((c->has_closed = is_closed))
            enter(r, RECLAIM, now_ns);
        else if (!at.is_known || for_ns > CLOSING_MAX_NS)
            announce(r, LOCKED_OUT, FAILED_TO_CLOSE, now_ns);
    } else if (c->state != LOCKED_OUT && !is_closed) {
        *c = (struct cycle){NOT_READY, now_ns, .was_open = c->state == RECLAIM};
    } else if (c->state == RECLAIM && !ied_get(r->is_protected)) {
        c->entered_ns = now_ns; /* it cannot tell that the fault has gone */
    } else if (c->state == RECLAIM && for_ns > r->reclaim_ns) {
        *r->news = (unsigned)c->has_closed << SUCCEEDED;
        *c = (struct cycle){READY, now_ns, .shot = 0};
    }
}

static struct ied_verdict step(void *self, int64_t now_ns)
{
    struct recloser *r = self;
    struct cycle *c = &r->cycle;
    const struct position at = breaker_position(&r->breaker);
    *r->news = 0;
    if (r->latches->is_locked_out)
        c->state = LOCKED_OUT;
    else if (r->latches->is_in_cycle && c->state <= READY)
        announce(r, LOCKED_OUT, INTERRUPTED, now_ns);
    else
        advance(r, at, now_ns);
    *r->latches =
        (struct latches){c->state == LOCKED_OUT, c->state >= TRIPPED && c->state <= CLOSING};

    *r->state = 1u << c->state;
    *r->close = c->state == CLOSING;
    *r->three_pole = c->state != READY && !(c->state == TRIPPED && c->shot == 1);
    /* A pole that will not be closed again takes the others with it. */
    const bool is_uneven = at.is_known
                               ? at.closed && at.closed != IED_ABC
                               : is_one_phase(c->poles) && now_ns - c->entered_ns < CLOSING_MAX_NS;
    c->takes_the_others =
        c->state == LOCKED_OUT && is_uneven && (c->takes_the_others || ied_get(r->trip) != IED_ABC);
    if (c->takes_the_others)
        return (struct ied_verdict){IED_ABC, IED_READY};
    return (struct ied_verdict){0, at.is_known ? IED_READY : IED_NO_POSITION};
}

REGISTER_ELEMENT("79", .stage = IED_SCHEME, .size = sizeof(struct recloser), .create = create,
                 .restart = restart, .step = step);
