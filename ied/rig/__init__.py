"""The closed loop: relays that move the simulator's breakers."""
