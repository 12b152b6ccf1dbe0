"""The models' scores in plain Python and numpy, where decoding gets them from the core."""
