"""Bayesian disease maps that form live in the browser."""
