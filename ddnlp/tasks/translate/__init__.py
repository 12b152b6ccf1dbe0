"""Translate exactly, with a phrase-based or hierarchical model."""
