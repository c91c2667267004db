"""`python -m tests.soak MINUTES`: two daemons in a closed loop, on a bus that is in trouble."""
