/*
 * The table of named signals. Elements read and write it, and every output derives from it.
 * Names are looked up only while the engine is made; after that a signal is a pointer.
 */
#pragma once
#include "protection/config.h"

enum { VALUE_MAX = 384, WORD_MAX = 192, SIGNAL_MAX = 768, SIGNAL_NAME_MAX = 63 };

/* When a signal is written, and when an element steps. */
enum feed {
    FEED_LOCAL,      /* on each sample of the local terminal */
    FEED_MEASURANDS, /* on each of those once it is known not to be wild */
    FEED_ALL_ENDS,   /* on each instant that has arrived from every terminal */
    FEED_SCHEME,
    FEED_COUNT,
};

struct signal {
    char name[SIGNAL_NAME_MAX + 1], unit[16];
    unsigned place; /* among the values, or among the words */
    unsigned mask;  /* its bits in that word; 0 for an analog signal */
    enum feed feed;
    /* What an element that reads it depends on, as sets: */
    unsigned voltages, inputs;
};

struct signals {
    float value[VALUE_MAX]; /* NaN where unknown; a signal with several parts starts a quad */
    unsigned word[WORD_MAX];
    unsigned value_count, word_count, count;
    struct signal signal[SIGNAL_MAX];
};

/* A part is named "before.part" or, where there is an `after`, as in I + A + R. */
struct signal_spec {
    const char *before, *parts, *after, *unit;
    enum feed feed;
    unsigned voltages, inputs;
};

/* NULL if the table is full, or a name is too long or taken. */
float *signals_add_analog(struct signals *signals, struct signal_spec spec);

/* Adds "NAME" for any of its parts, and "NAME.part" for each. */
unsigned *signals_add_binary(struct signals *signals, struct signal_spec spec);

const struct signal *signals_find(const struct signals *signals, const char *name);

/* Appends to a name. False if it would grow past SIGNAL_NAME_MAX. */
bool name_append(char *name, const char *text, size_t size);
