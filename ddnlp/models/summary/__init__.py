"""What a summary may cut, and what its words are worth."""
