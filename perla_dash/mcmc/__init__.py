"""Numerics that belong to no one model."""
