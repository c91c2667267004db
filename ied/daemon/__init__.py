"""The running relay: everything around the real-time thread that has no deadline."""
