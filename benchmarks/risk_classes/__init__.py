"""Studies and timings of the risk-class model."""
