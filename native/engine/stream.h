/*
 * One stream's recent samples, filed by index. An index is smpCnt with its wraps counted, and all
 * streams number the same instant alike.
 */
#pragma once
#include "engine/config.h"
#include "engine/event.h"
#include "engine/time.h"

/* Well short of a wrap, after which the counter alone no longer tells how much time has passed. */
#define STREAM_FORGET_NS (250 * MS)

/* Currents are positive into the line. */
struct reading {
    float current_a[PHASES];
    float voltage_v[PHASES];
    float bus_v;      /* NaN where it is not to be trusted */
    bool has_voltage; /* false where it is not measured or not to be trusted */
};

struct slot {
    struct reading reading;
    int64_t index, arrival_ns;
    uint64_t grandmaster;
    uint32_t run;  /* slots of an earlier run are stale */
    uint8_t cause; /* why its currents are not to be trusted */
    uint8_t smp_synch;
    bool is_clipped; /* that is all the cause: a current is at least as large as it says */
    bool marked_test, simulated; /* the mode that took it may end before its partner comes */
};

struct stream {
    struct slot *slots;
    int64_t size;     /* a power of two; a counter further off than half of this is a stray */
    int64_t modulus;  /* of smpCnt */
    int64_t lead_max; /* samples that a counter may run ahead of the clock */
    double period_ns;
    uint32_t run;
    bool is_remote, running;
    int64_t newest, newest_ns;
    int64_t heard_ns; /* the last sample that was news */
    int64_t origin;   /* the index of time 0 */
    int strays;       /* leaks away while the stream runs well */
};

enum placement {
    PLACED,
    PLACED_ANEW, /* the first sample of a new run */
    DUPLICATE,
    CONFLICTING, /* the counter was seen with other values, or a rival publisher persists */
    STRAY,
};

bool stream_init(struct stream *stream, const struct engine_config *config, bool is_remote);

/* Files a sample by its counter and sets its index. A new run follows the numbering of `other`. */
enum placement stream_place(struct stream *stream, const struct stream *other, uint32_t smp_cnt,
                            struct slot *slot);

/* Files a sample whose index is known. */
void stream_store(struct stream *stream, struct slot *slot);

static inline const struct slot *stream_at(const struct stream *stream, int64_t index)
{
    const struct slot *slot = &stream->slots[index & (stream->size - 1)];
    /* The first test spares a look at a slot that has long left the cache. */
    return index <= stream->newest && slot->index == index && slot->run == stream->run ? slot
                                                                                       : NULL;
}

/* Where the counter should stand at this time. */
int64_t stream_expected(const struct stream *stream, int64_t at_ns);
