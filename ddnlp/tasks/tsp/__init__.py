"""Find the shortest tour of a set of cities."""
