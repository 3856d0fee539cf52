"""Finding the modes of PERLA's posterior in warm-up, and jumping between them."""
