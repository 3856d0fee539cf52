"""Draws of the count model to clusters, words and forecasts."""
