"""Many draws of a model whose regimes switch at random, each on one cell of capital."""
