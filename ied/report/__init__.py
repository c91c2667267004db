"""One self-contained HTML page on a disturbance."""
