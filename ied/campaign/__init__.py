"""Thousands of simulated cases through the real engine."""
