"""Studies and timings of BYM2."""
