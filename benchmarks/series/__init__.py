"""Studies and timings of the two models of series."""
