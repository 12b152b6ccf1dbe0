"""One module a combined model: (models, one input) -> problem -> answer."""
