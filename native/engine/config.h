/* Everything that one relay is told. The engine keeps its own copy. */
#pragma once
#include "protection/config.h"
#include "wire/ethernet.h"

enum {
    ANY = -1,         /* a filter that is not set, or a position that is not there */
    TEXT_MAX = 129,   /* the longest svID or object reference */
    MEMBER_MAX = 128, /* in the published data set */
};

struct text {
    size_t size;
    char data[TEXT_MAX];
};

/* Which frames a subscription takes. */
struct source_config {
    struct text name; /* svID or gocbRef; empty where there is no subscription */
    bool has_mac;
    uint8_t mac[6];
    int appid, vlan_id;
    int64_t conf_rev; /* no filter: another value blocks the input */
};

struct end_config {
    struct source_config source;
    int current_at[PHASES], voltage_at[PHASES]; /* positions in the data set, from 0 */
    float amperes_per_count;                    /* negative for a CT that points out of the line */
    float volts_per_count;
};

struct input_config {
    struct source_config source;
    int value_at, quality_at;
};

/* The engine's outputs are words of bits, and a data set member shows one bit or one quality. */
enum output_id {
    OUTPUT_TRIP,
    OUTPUT_SIGNALS,  /* SIGNAL_FORWARD and the others */
    OUTPUT_TRANSFER, /* the trip, unless it came from the far end */
    OUTPUT_ELEMENT,  /* plus the element's id */
    OUTPUT_COUNT = OUTPUT_ELEMENT + ELEMENT_COUNT,
};

struct member_config {
    int output;
    unsigned mask; /* true if the output has any of these bits; 0 for the output's quality */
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
    bool one_stream; /* both ends come from one data set, so from one instant */
    float rated_current_a;
    int end_count;
    struct end_config end[END_COUNT];
    struct input_config input[INPUT_COUNT];
    struct protection_config protection;
    struct publisher_config publisher;
    size_t trace_capacity; /* rows; 0 where nothing is recorded */
    unsigned mod;
    bool simulation; /* LPHD.Sim */
};
