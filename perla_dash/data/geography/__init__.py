"""Map features to clean shapes, and shapes to a graph of neighbours."""
