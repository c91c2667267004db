/* Which of a publisher's messages are news, and which are duplicates or stale. */
#pragma once
#include "wire/goose.h"

struct goose_state {
    uint32_t st_num, sq_num;
    int64_t changed_ns;
};

struct succession {
    struct goose_state now, first; /* the newest and the oldest that were heard since its restart */
    int64_t changed_at_ns;         /* when `now` was first heard, by our clock */
    bool has_restarted, has_candidate;
    struct goose_state before;    /* the last before its restart */
    struct goose_state candidate; /* dated too early; it is believed once its successor has come */
};

/* Takes this message for the present state, whatever came before. */
void succession_begin(struct succession *succession, const struct goose_message *message,
                      int64_t arrival_ns);

/* True if it is news, and then it is the present state. */
bool succession_take(struct succession *succession, const struct goose_message *message,
                     int64_t arrival_ns);
