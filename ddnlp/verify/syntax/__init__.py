"""The dynamic programs and problems of tagging and parsing."""
