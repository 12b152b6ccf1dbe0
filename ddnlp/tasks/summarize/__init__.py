"""Compressive summarisation."""
