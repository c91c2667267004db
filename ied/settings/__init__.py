"""Typed models of the files that users write, and the messages for what is wrong in them."""
