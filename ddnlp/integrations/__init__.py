"""Thin layers for other libraries, imported only on request."""
