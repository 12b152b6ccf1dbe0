"""Find the best assignment of a factor graph."""
