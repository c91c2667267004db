"""The MMS server. The daemon runs `supervisor`, which looks after the server's own process."""
