"""Bracketed trees, CoNLL, and grammars and taggers written by hand."""
