"""Scores from pretrained encoders. Importing a module here may need the `neural` extra."""
