"""One checker for each decoding command."""
