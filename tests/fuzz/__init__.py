"""Seeded fuzzing of every reader, through the commands that use it. scripts/fuzz runs it."""
