"""Readers and writers: plain data in, plain data out."""
