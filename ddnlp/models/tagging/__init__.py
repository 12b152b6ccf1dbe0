"""Trigram taggers, generative and discriminative."""
