"""A result to its printed figures and its report."""
