"""Columns of text to numbers, times, coordinates and areas."""
