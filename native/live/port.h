/* A packet socket. Frames are read in place from a ring that the kernel fills, with no call. */
#pragma once
#include "wire/ethernet.h"

struct port;

struct port_frame {
    struct span bytes;
    int stripped_tci;
    int64_t stamp_utc_ns;
    bool after_drops; /* the kernel has dropped frames since port_drops() was last called */
};

enum membership { JOIN_MULTICAST, JOIN_UNICAST, JOIN_ALL_MULTICAST, JOIN_PROMISCUOUS };

/*
 * The ring holds at least `frames` frames; with 0 the port only sends. NULL and errno on failure.
 * The functions that return int give 0 or an errno.
 */
struct port *port_create(size_t frames);
void port_destroy(struct port *port);

/* `program` is classic BPF, eight bytes an instruction. */
int port_filter(struct port *port, const void *program, size_t instructions);

/* May be called again, from any thread, when the interface has been recreated. */
int port_bind(struct port *port, int ifindex);
int port_join(struct port *port, int ifindex, enum membership membership, const uint8_t *mac);

/* The interface that the port is bound to; -1 once that is gone. */
int port_ifindex(const struct port *port);

/* The oldest unread frame, which stays valid until port_release(). */
bool port_peek(struct port *port, struct port_frame *frame);
void port_release(struct port *port);

/* Sends past the kernel's queueing, where no capture on this interface sees the frames. */
int port_bypass_queues(struct port *port);

/* Never blocks. */
int port_send(struct port *port, struct span frame);

/* Goes through as much of sending as leaves nothing on the wire, to keep it in the caches. */
void port_rehearse(struct port *port);

/* Sends frames with one call, up to PORT_BATCH_MAX. Returns how many failed, and why in errno. */
size_t port_send_batch(struct port *port, const struct span *frames, size_t count);

/* Sleeps until one of the ports has a frame, or `alarm_fd` is readable. */
void ports_wait(struct port *const *ports, size_t count, int alarm_fd);

/* Frames that found the ring full since the last call. */
uint32_t port_drops(struct port *port);

enum { PORT_MAX = 64, PORT_BATCH_MAX = 64 };
