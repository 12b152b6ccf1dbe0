"""Align the words of parallel text, both directions as one."""
