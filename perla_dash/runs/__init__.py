"""Analysis files, background runs and stored results."""
