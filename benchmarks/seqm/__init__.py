"""Studies and timings of SEQM."""
