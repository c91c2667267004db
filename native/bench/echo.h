/* Programs that answer a marked SV frame with a GOOSE frame, and compute nothing. */
#pragma once
#include "live/port.h"

/* A frame is marked by the lowest bit of its last byte, which is a quality that no relay reads. */
enum { ECHO_MARK = 1 };

/* These two never return. The first spins on a port's ring, the second sleeps in recv(). */
void echo_spin(struct port *port, struct span answer);
void echo_sleep(int fd, struct span answer);

/* What a listener of libiec61850's SV subscriber needs in order to answer through that library. */
struct library_echo {
    uint32_t (*read_word)(void *asdu, int offset);
    uint64_t (*next_state)(void *publisher);
    int (*publish)(void *publisher, void *values);
    void *publisher, *values;
    int mark_offset;
};

void echo_through_library(void *subscriber, void *library_echo, void *asdu);
