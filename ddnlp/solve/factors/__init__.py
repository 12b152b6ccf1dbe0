"""The factors that a problem can hold, one family a module."""
