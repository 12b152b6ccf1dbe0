"""The dependency parser's model: its tagger, pruner, tree scores and labeller."""
