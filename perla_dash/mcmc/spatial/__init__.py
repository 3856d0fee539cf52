"""A map's graph to the precisions and factors of fields on it."""
