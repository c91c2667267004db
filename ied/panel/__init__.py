"""`ied panel`: the relay's front, in a browser. It is a process of its own."""
