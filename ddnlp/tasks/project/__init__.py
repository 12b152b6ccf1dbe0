"""Carry inline tags or labelled spans from a text to its translation."""
