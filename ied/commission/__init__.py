"""`ied commission`: the tests that follow from a relay's settings, and their sheet."""
