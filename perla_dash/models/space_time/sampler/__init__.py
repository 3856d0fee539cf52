"""Counts by area and time to draws of the space-time model, one outcome at a time."""
