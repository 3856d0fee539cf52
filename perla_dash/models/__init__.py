"""The models: one folder each, all of one shape, listed in `registry`."""
