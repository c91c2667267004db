"""The MMS server. Only `keeper` runs in the daemon; the rest is the server's own process."""
