"""Parallel text, and the files of Moses, Joshua and cdec."""
