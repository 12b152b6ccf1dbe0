"""Parse with a PCFG and a tagger together."""
