#include "bench/echo.h"

#include <sys/socket.h>

#include "live/clock.h"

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

void echo_through_library(void *subscriber, void *library_echo, void *asdu)
{
    const struct library_echo *echo = library_echo;
    (void)subscriber;
    if (echo->read_word(asdu, echo->mark_offset) & ECHO_MARK) {
        echo->next_state(echo->publisher);
        echo->publish(echo->publisher, echo->values);
    }
}
