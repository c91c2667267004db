"""What a disturbance record says after the event: fault location and reports."""
