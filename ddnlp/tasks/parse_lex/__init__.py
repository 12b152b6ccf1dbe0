"""Parse constituents and dependencies together."""
