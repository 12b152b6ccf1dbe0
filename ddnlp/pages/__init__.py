"""Self-contained web pages. Python gathers the data, and the scripts beside it draw them."""
