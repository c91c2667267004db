"""The MMS server. The daemon runs `keeper`, which looks after the server's own process."""
