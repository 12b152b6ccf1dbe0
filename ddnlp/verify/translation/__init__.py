"""Translation models in plain Python, and searches of them that miss nothing above a limit."""
