/* Everything that one relay is told. The engine keeps a copy, and follows no pointer later. */
#pragma once
#include "protection/config.h"
#include "wire/ethernet.h"

enum {
    ANY = -1,         /* a filter that is not set, or a position or a stream that is not there */
    TEXT_MAX = 129,   /* the longest svID or object reference */
    MEMBER_MAX = 160, /* in the published data set */
    TERMINAL_MAX = 4,
    STREAM_MAX = 12, /* two for the currents of each terminal, and one for its voltages */
    INPUT_MAX = 16,
    EVIDENCE_MAX = 36,
    WATCH_MAX = 16,
};

struct text {
    size_t size;
    char data[TEXT_MAX];
};

/* In a replay of two captures, the frames of the second have every bit of their source set. */
enum from_file { FROM_ANY_FILE, FROM_FIRST_FILE, FROM_SECOND_FILE };

/* Which frames a subscription takes. */
struct source_config {
    struct text name; /* svID or gocbRef; empty where there is no subscription */
    bool has_mac;
    uint8_t mac[6];
    int appid, vlan_id;
    enum from_file from_file;
    int64_t conf_rev; /* no filter: another value blocks the input */
};

/* Three phases of one quantity in a stream's data set. */
struct channels {
    int at[PHASES]; /* positions, from 0; ANY where the stream has none */
    bool is_float;  /* FLOAT32, and not INT32 */
    float scale;    /* for one count; negative for a CT that points out of the line */
};

struct stream_config {
    struct source_config source;
    struct channels currents, voltages;
    struct channels bus_voltage; /* one position, three times */
    int frames_of; /* the first stream that comes in the same frames, and so needs no aligning */
};

/* One end of the line. Terminal k has stream k for its currents, and may take more from others. */
struct terminal_config {
    const char *suffix, *second_suffix; /* of its signals' names, as the R of IAR */
    int second_ct, vt;                  /* streams */
};

struct input_config {
    const char *name;
    struct source_config source;
    int value_at, quality_at;
    int poles_at; /* the first of three flags that say which poles it is for; or ANY */
};

/* A member of the data set: a binary signal, or a quality that is good while the signal is set. */
struct member_config {
    unsigned word, mask;
    bool is_quality;
};

struct publisher_config {
    struct envelope envelope;
    struct text gocb_ref, data_set, go_id;
    uint32_t conf_rev;
    uint32_t first_repeat_ms, heartbeat_ms;
    unsigned member_count;
    struct member_config member[MEMBER_MAX];
};

/* The bits combine as in IEC 61850's Mod: test/blocked is both. */
enum { MOD_ON = 0, MOD_BLOCKED = 1, MOD_TEST = 2, MOD_OFF = 4 };

struct engine_config {
    double frequency_hz, sample_rate_hz;
    uint32_t counter_modulus; /* smpCnt runs from 0 to one less than this */
    int64_t channel_delay_ns; /* how far apart the two ends' samples may arrive */
    bool allow_unsynchronised;
    float rated_current_a;
    unsigned stream_count, terminal_count, input_count, element_count;
    struct stream_config stream[STREAM_MAX];
    struct terminal_config terminal[TERMINAL_MAX];
    struct input_config input[INPUT_MAX];
    const struct element_config *elements; /* in the order in which they decide */
    struct local_config local;
    struct trip_config trip;
    enum selector selector;
    bool every_fault; /* is summed up, not only those on which an element operates */
    unsigned mod;
    bool simulation; /* LPHD.Sim */
};

/* A binary signal whose changes are events. */
struct watch_config {
    unsigned word;
    int figure;    /* the place of an analog signal that goes with them, or ANY */
    bool is_pulse; /* each time that it is set counts, and its end does not */
};

/* Which signals go where. It can be made only from the table of an engine that exists. */
struct routing {
    struct publisher_config publisher;
    unsigned evidence_count, watch_count, traced_count;
    unsigned evidence[EVIDENCE_MAX]; /* the numbers of signals that `operate` and `trip` carry */
    struct watch_config watch[WATCH_MAX];
    const unsigned *traced; /* the numbers of the analog signals in the trace */
    size_t trace_capacity;  /* rows; 0 where nothing is traced */
    bool trace_bridged;     /* interpolated samples too, which a record leaves out */
};
