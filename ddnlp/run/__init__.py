"""Streaming, order, threads, stats and exit status: written once for all decoding commands."""
