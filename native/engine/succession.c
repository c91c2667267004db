#include "engine/succession.h"

#include <stdlib.h>

static struct goose_state state_of(const struct goose_message *m)
{
    return (struct goose_state){m->st_num, m->sq_num, m->changed_ns};
}

static bool is_after(uint32_t a, uint32_t b)
{
    return a != b && a - b < UINT32_MAX / 2;
}

static bool is_same_state(struct goose_state a, struct goose_state b)
{
    return a.st_num == b.st_num && a.changed_ns == b.changed_ns;
}

static bool follows(struct goose_state a, struct goose_state b)
{
    return is_same_state(a, b) ? is_after(a.sq_num, b.sq_num)
                               : is_after(a.st_num, b.st_num) && a.changed_ns >= b.changed_ns;
}

void succession_begin(struct succession *s, const struct goose_message *m, int64_t arrival_ns)
{
    *s = (struct succession){.now = state_of(m), .first = state_of(m), .changed_at_ns = arrival_ns};
}

/* Its time fits the clock that the publisher had before its restart better than the present one. */
static bool is_of_earlier_life(const struct succession *s, struct goose_state m, int64_t arrival_ns)
{
    const int64_t present_ns = s->now.changed_ns + (arrival_ns - s->changed_at_ns);
    return s->has_restarted && !is_after(m.st_num, s->before.st_num) &&
           m.changed_ns <= s->before.changed_ns && m.changed_ns != s->now.changed_ns &&
           s->before.changed_ns - m.changed_ns < llabs(m.changed_ns - present_ns);
}

/* A restart with an earlier clock, or a clock that was set back. One stale frame looks the same. */
static bool is_confirmed(struct succession *s, struct goose_state m)
{
    if (s->has_candidate && follows(m, s->candidate) && m.st_num - s->candidate.st_num <= 1)
        return true;
    s->has_candidate =
        (m.st_num <= 1 || m.st_num - s->now.st_num == 1) && !is_same_state(m, s->first);
    s->candidate = m;
    return false;
}

static bool is_news(struct succession *s, struct goose_state m, int64_t arrival_ns)
{
    if (is_same_state(m, s->now))
        return follows(m, s->now);
    if (is_of_earlier_life(s, m, arrival_ns))
        return false;
    return m.changed_ns > s->now.changed_ns || follows(m, s->now) || is_confirmed(s, m);
}

bool succession_take(struct succession *s, const struct goose_message *message, int64_t arrival_ns)
{
    const struct goose_state m = state_of(message);
    if (!is_news(s, m, arrival_ns))
        return false;
    if (!is_same_state(m, s->now))
        s->changed_at_ns = arrival_ns;
    if (is_after(s->now.st_num, m.st_num)) {
        s->has_restarted = true;
        s->before = s->now;
        s->first = m;
    }
    s->now = m;
    s->has_candidate = false;
    return true;
}
