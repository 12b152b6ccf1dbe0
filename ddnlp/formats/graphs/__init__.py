"""Factor graphs and tours."""
