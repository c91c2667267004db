/*
 * A protection element, as the relay `ied` runs it. Its own elements are written against this too.
 *
 * A library defines one `const struct ied_element ied_element`, and links against nothing of ours:
 *
 *     cc -O2 -shared -fPIC -I "$(ied --include-dir)" mine.c -o mine.so -lm
 */
#pragma once
#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The relay refuses a library that was built for a version that it does not have. */
#define IED_ELEMENT_VERSION 1

/* Sets of phases. N is the residual. */
enum { IED_A = 1, IED_B = 2, IED_C = 4, IED_ABC = 7, IED_N = 8 };

/* A binary signal that an element reads. */
struct ied_bits {
    const unsigned *word;
    unsigned mask;
};

/* Not 0 while the signal is set. A whole signal, such as "trip", gives a bit for each part. */
static inline unsigned ied_get(struct ied_bits signal)
{
    return *signal.word & signal.mask;
}

/* As the `fallback` of a number that has no default. */
#define IED_NEEDED NAN

/*
 * What `create` is given. It and its texts last for that call; the pointers to signals and memory
 * last as long as the element. A call that fails makes the relay refuse its settings and say why,
 * so only memory needs a check.
 */
struct ied_setup {
    double sample_rate_hz, frequency_hz;
    double ct_primary_a; /* the local CT's rating */

    /* The element's `parameters`. One that is set and never asked for is refused as misspelt. */
    double (*number)(struct ied_setup *, const char *name, double fallback);
    const char *(*text)(struct ied_setup *, const char *name, const char *fallback);

    /*
     * Signals of the relay, or of an element that comes before this one. The parts of an analog
     * signal follow each other, so "IA" also gives IB, IC and IN. The relay steps the element only
     * on samples that have every current and voltage that it reads.
     */
    const float *(*read_analog)(struct ied_setup *, const char *name);
    struct ied_bits (*read_binary)(struct ied_setup *, const char *name);

    /*
     * The element's own signals. `parts` is "", or names such as "A B C" or "forward reverse":
     * one float or one bit each, in that order. They are named ELEMENT.name.part.
     */
    float *(*write_analog)(struct ied_setup *, const char *name, const char *parts,
                           const char *unit);
    unsigned *(*write_binary)(struct ied_setup *, const char *name, const char *parts);

    /* Zeroed memory that the relay frees, as for a window. NULL if there is none. */
    void *(*memory)(struct ied_setup *, size_t size);

    /*
     * The same, once, for latches and timers. It outlives a gap, passes to the same element after a
     * reload, and is zeroed by a reset or a change of mode. So it must hold no pointer.
     */
    void *(*kept)(struct ied_setup *, size_t size);

    /* For parameters that the element cannot work with. */
    void (*refuse)(struct ied_setup *, const char *why);
};

enum ied_state {
    IED_READY,
    IED_FILLING,     /* it has seen too few samples to decide */
    IED_NO_VOLTAGE,  /* the rest block it, and are logged */
    IED_NO_CHANNEL,  /* a GOOSE input that it reads is not valid */
    IED_NO_POSITION, /* that input is the breaker's position */
};

struct ied_verdict {
    unsigned operate; /* the phases that operate now; it counts only while IED_READY */
    enum ied_state state;
};

enum ied_stage {
    IED_ON_SAMPLES, /* once for each sample, in order */
    IED_SCHEME,     /* after those and the trip logic, on each GOOSE input, and every millisecond */
};

/* `restart` and `step` run on the real-time thread: they must not allocate, lock, print or wait. */
struct ied_element {
    unsigned version; /* IED_ELEMENT_VERSION */
    enum ied_stage stage;
    size_t size; /* of `self`, which starts zeroed */
    void (*create)(void *self, struct ied_setup *setup);
    /* The next sample does not follow the last one, so empty the windows. May be NULL. */
    void (*restart)(void *self);
    /* `now_ns` is the engine's time. It runs on through a gap and a reload. */
    struct ied_verdict (*step)(void *self, int64_t now_ns);
    /* For what `create` took from elsewhere. May be NULL. */
    void (*destroy)(void *self);
};

/*
 * No breaker opens and recloses within this time, so a fault that is there on both sides of a
 * shorter gap is one fault. After a longer one, timers start afresh.
 */
#define IED_GAP_MAX_NS INT64_C(250000000)

static inline bool ied_gap_is_short(int64_t seen_ns, int64_t now_ns)
{
    return now_ns - seen_ns <= IED_GAP_MAX_NS && seen_ns - now_ns <= IED_GAP_MAX_NS;
}

/* A pickup timer, for `kept` memory. Do not run it while the windows fill. */
struct ied_timer {
    bool running;
    int64_t started_ns, seen_ns;
};

/* For how long `picked_up` has been true: 0 on its first sample, and -1 while it is false. */
static inline int64_t ied_timer_run(struct ied_timer *timer, bool picked_up, int64_t now_ns)
{
    if (!timer->running || !ied_gap_is_short(timer->seen_ns, now_ns))
        timer->started_ns = now_ns;
    timer->running = picked_up;
    timer->seen_ns = now_ns;
    return picked_up ? now_ns - timer->started_ns : -1;
}
