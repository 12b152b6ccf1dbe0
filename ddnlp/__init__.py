"""Decode combined NLP models by dual decomposition."""
