"""Tag words with their parts of speech."""
