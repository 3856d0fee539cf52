"""Densities, tails and random draws in compiled code."""
