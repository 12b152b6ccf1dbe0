"""Phrase-structure grammars, plain and lexicalised."""
