"""Captures and records as the input of a relay or of the test set."""
