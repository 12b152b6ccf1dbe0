"""Select and shorten sentences, within a budget."""
