"""Text with marked spans: inline tags, BIO columns, and JSON lines with character offsets."""
