"""Draws of the space-time model to risks, trends and words."""
