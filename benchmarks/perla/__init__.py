"""Studies and timings of PERLA."""
