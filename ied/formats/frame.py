"""One Ethernet frame with its time. The daemon needs this much, and no numpy."""

Frame = tuple[int, bytes]  # UTC nanoseconds, and the bytes

SECOND_NS = 10**9
