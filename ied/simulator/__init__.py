"""Electromagnetic transients on small three-phase networks."""
