"""Sentences and documents, in whichever format they come."""
