"""The most probable assignment of a factor graph read from a file."""
