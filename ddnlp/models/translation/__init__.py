"""Phrase tables, hierarchical grammars, language models and their weights."""
