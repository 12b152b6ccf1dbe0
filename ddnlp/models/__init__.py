"""Parameters, training and scoring of one model each; nothing about solving."""
