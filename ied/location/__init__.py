"""Distance to the fault, from a record of one end or of both."""
