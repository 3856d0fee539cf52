"""Studies and timings of the boundaries model."""
