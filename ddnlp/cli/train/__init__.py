"""The `train` commands: options for `ddnlp.train`."""
