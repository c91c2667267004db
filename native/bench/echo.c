#include "bench/echo.h"

#include <sys/socket.h>
#include <unistd.h>

#include "live/alarm.h"

void echo_spin(struct port *port, struct span answer)
{
    for (struct port_frame frame;; port_release(port)) {
        while (!port_peek(port, &frame))
            spin_hint();
        if (frame.bytes.data[frame.bytes.size - 1] & ECHO_MARK)
            port_send(port, answer);
    }
}

void echo_sleep(int fd, struct span answer)
{
    for (uint8_t frame[FRAME_MAX];;) {
        ssize_t size = recv(fd, frame, sizeof frame, 0);
        if (size > 0 && frame[size - 1] & ECHO_MARK)
            send(fd, answer.data, answer.size, 0);
    }
}

struct punctuality echo_listen(struct port *port, int64_t deadline_ns)
{
    struct punctuality seen = {0};
    struct alarm alarm;
    if (!alarm_init(&alarm))
        return seen;
    for (int64_t heard_ns = NEVER; clock_ns(CLOCK_MONOTONIC) - 2 * SECOND < heard_ns;) {
        struct port_frame frame;
        for (; port_peek(port, &frame); port_release(port)) {
            seen.frames++;
            seen.deadline_misses += clock_ns(CLOCK_REALTIME) - frame.stamp_utc_ns > deadline_ns;
            heard_ns = clock_ns(CLOCK_MONOTONIC);
        }
        alarm_set(&alarm, (clock_ns(CLOCK_MONOTONIC) / SECOND + 1) * SECOND);
        ports_wait(&port, 1, alarm.fd);
    }
    close(alarm.fd);
    return seen;
}

void echo_through_library(void *subscriber, void *library_echo, void *asdu)
{
    const struct library_echo *echo = library_echo;
    (void)subscriber;
    if (echo->read_word(asdu, echo->mark_offset) & ECHO_MARK) {
        echo->next_state(echo->publisher);
        echo->publish(echo->publisher, echo->values);
    }
}
