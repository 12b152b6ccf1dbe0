"""The engine: problems made of parts, factors and constraints, and their solvers."""
