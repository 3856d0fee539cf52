"""A result to what is kept and shared: folders, saved runs, exports and comparisons."""
