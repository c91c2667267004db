"""The process bus from Python: links, packet sockets, their filters, and decoding."""
