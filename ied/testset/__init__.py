"""The test set: publishes Sampled Values, and times the GOOSE trip that answers them."""
