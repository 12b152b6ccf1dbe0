"""What is made of a record of any kind: its hash, and its answer as JSON."""
