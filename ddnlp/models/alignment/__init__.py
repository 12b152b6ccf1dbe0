"""The word aligner's tables, and link scores from an encoder."""
