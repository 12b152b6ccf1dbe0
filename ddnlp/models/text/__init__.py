"""From raw text to words and lemmas: the trained segmenter and lemmatiser."""
