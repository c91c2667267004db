#include "live/port.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "live/clock.h"
#include "signal/memory.h"

enum { SLOT_SIZE = 2048, BLOCK_SIZE = 1 << 16, SLOTS_PER_BLOCK = BLOCK_SIZE / SLOT_SIZE };

struct port {
    int fd;
    uint8_t *ring;
    size_t slots, next;
    bool passes_runts;
};

static int set_option(struct port *port, int level, int name, const void *value, socklen_t size)
{
    return setsockopt(port->fd, level, name, value, size) ? errno : 0;
}

/* Version 2 hands over each frame at once. Version 3 would hold them back to fill a block. */
static bool map_ring(struct port *port, size_t frames)
{
    int version = TPACKET_V2;
    unsigned blocks = (unsigned)((frames + SLOTS_PER_BLOCK - 1) / SLOTS_PER_BLOCK);
    struct tpacket_req request = {BLOCK_SIZE, blocks, SLOT_SIZE, blocks * SLOTS_PER_BLOCK};
    /* Asking for stamps has them taken when the driver hands a frame over, and not later. */
    if (set_option(port, SOL_SOCKET, SO_TIMESTAMPNS, &(int){1}, sizeof(int)) ||
        set_option(port, SOL_PACKET, PACKET_VERSION, &version, sizeof version) ||
        set_option(port, SOL_PACKET, PACKET_RX_RING, &request, sizeof request))
        return false;
    void *ring = mmap(NULL, (size_t)blocks * BLOCK_SIZE, PROT_READ | PROT_WRITE,
                      MAP_SHARED | MAP_POPULATE, port->fd, 0);
    if (ring == MAP_FAILED)
        return false;
    port->ring = ring;
    port->slots = request.tp_frame_nr;
    return true;
}

struct port *port_create(size_t frames)
{
    struct port *port = memory_claim(sizeof *port);
    if (!port)
        return NULL;
    /* Protocol 0 receives nothing until the port is bound, so no frame slips past the filter. */
    port->fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (port->fd >= 0 && (frames == 0 || map_ring(port, frames)))
        return port;
    int error = errno;
    port_destroy(port);
    errno = error;
    return NULL;
}

void port_destroy(struct port *port)
{
    if (!port)
        return;
    if (port->ring)
        munmap(port->ring, port->slots * SLOT_SIZE);
    if (port->fd >= 0)
        close(port->fd);
    free(port);
}

int port_filter(struct port *port, const void *program, size_t instructions)
{
    struct sock_fprog filter = {(unsigned short)instructions, (struct sock_filter *)program};
    return set_option(port, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
}

/* Only a socket for all protocols sees VLAN tags and HSR frames. The filter does the choosing. */
int port_bind(struct port *port, int ifindex)
{
    struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                  .sll_protocol = port->ring ? htons(ETH_P_ALL) : 0,
                                  .sll_ifindex = ifindex};
    return bind(port->fd, (struct sockaddr *)&address, sizeof address) ? errno : 0;
}

int port_ifindex(const struct port *port)
{
    struct sockaddr_ll address = {0};
    socklen_t size = sizeof address;
    return getsockname(port->fd, (struct sockaddr *)&address, &size) ? -1 : address.sll_ifindex;
}

int port_join(struct port *port, int ifindex, enum membership membership, const uint8_t *mac)
{
    static const unsigned short TYPES[] = {[JOIN_MULTICAST] = PACKET_MR_MULTICAST,
                                           [JOIN_UNICAST] = PACKET_MR_UNICAST,
                                           [JOIN_ALL_MULTICAST] = PACKET_MR_ALLMULTI,
                                           [JOIN_PROMISCUOUS] = PACKET_MR_PROMISC};
    struct packet_mreq request = {.mr_ifindex = ifindex, .mr_type = TYPES[membership]};
    if (mac) {
        request.mr_alen = ETH_ALEN;
        memcpy(request.mr_address, mac, ETH_ALEN);
    }
    return set_option(port, SOL_PACKET, PACKET_ADD_MEMBERSHIP, &request, sizeof request);
}

static struct tpacket2_hdr *next_slot(const struct port *port)
{
    return (struct tpacket2_hdr *)(port->ring + port->next * SLOT_SIZE);
}

bool port_peek(struct port *port, struct port_frame *frame)
{
    if (!port->ring)
        return false;
    const struct tpacket2_hdr *slot = next_slot(port);
    uint32_t status = __atomic_load_n(&slot->tp_status, __ATOMIC_ACQUIRE);
    if (!(status & TP_STATUS_USER))
        return false;
    const uint8_t *start = (const uint8_t *)slot;
    if (port->next + 1 < port->slots) /* the next frame is most likely there, and of this size */
        memory_expect(start + SLOT_SIZE, slot->tp_mac + slot->tp_snaplen);
    *frame = (struct port_frame){.bytes = {start + slot->tp_mac, slot->tp_snaplen},
                                 .stripped_tci =
                                     status & TP_STATUS_VLAN_VALID ? slot->tp_vlan_tci : UNTAGGED,
                                 .stamp_utc_ns = slot->tp_sec * SECOND + slot->tp_nsec,
                                 .after_drops = status & TP_STATUS_LOSING};
    return true;
}

void port_release(struct port *port)
{
    __atomic_store_n(&next_slot(port)->tp_status, TP_STATUS_KERNEL, __ATOMIC_RELEASE);
    port->next = port->next + 1 < port->slots ? port->next + 1 : 0;
}

int port_bypass_queues(struct port *port)
{
    return set_option(port, SOL_PACKET, PACKET_QDISC_BYPASS, &(int){1}, sizeof(int));
}

int port_send(struct port *port, struct span frame)
{
    if (send(port->fd, frame.data, frame.size, 0) >= 0)
        return 0;
    /* A link that was down leaves an error behind, which fails one send even after it is back. */
    if (errno == ENETDOWN && send(port->fd, frame.data, frame.size, 0) >= 0)
        return 0;
    return errno;
}

/* Linux refuses a frame that has no header, but only after it has made a packet of it. */
void port_rehearse(struct port *port)
{
    if (!port->passes_runts)
        port->passes_runts = !port_send(port, (struct span){(const uint8_t *)"", 1});
}

size_t port_send_batch(struct port *port, const struct span *frames, size_t count)
{
    struct iovec parts[PORT_BATCH_MAX];
    struct mmsghdr messages[PORT_BATCH_MAX];
    for (size_t k = 0; k < count; k++) {
        parts[k] = (struct iovec){(void *)frames[k].data, frames[k].size};
        messages[k] = (struct mmsghdr){.msg_hdr = {.msg_iov = &parts[k], .msg_iovlen = 1}};
    }
    size_t failed = 0;
    for (size_t k = (size_t)most(sendmmsg(port->fd, messages, (unsigned)count, 0), 0); k < count;
         k++)
        failed += port_send(port, frames[k]) != 0;
    return failed;
}

void ports_wait(struct port *const *ports, size_t count, int alarm_fd)
{
    struct pollfd fds[PORT_MAX + 1];
    for (size_t k = 0; k <= count; k++)
        fds[k] = (struct pollfd){.fd = k < count ? ports[k]->fd : alarm_fd, .events = POLLIN};
    if (poll(fds, count + 1, -1) <= 0)
        return;
    /* That same error would end every later wait at once, unless it is read. */
    for (size_t k = 0; k < count; k++)
        if (fds[k].revents & POLLERR) {
            int error;
            socklen_t size = sizeof error;
            getsockopt(fds[k].fd, SOL_SOCKET, SO_ERROR, &error, &size);
        }
}

uint32_t port_drops(struct port *port)
{
    struct tpacket_stats stats = {0};
    socklen_t size = sizeof stats;
    getsockopt(port->fd, SOL_PACKET, PACKET_STATISTICS, &stats, &size);
    return stats.tp_drops;
}
