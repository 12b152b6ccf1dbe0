"""p(word | tag), which grammars and taggers share."""
