"""Decode combined NLP models by dual decomposition: the best answer, and a proof that it is."""

import lazy_loader

__version__ = "0.2.0"

# __init__.pyi lists the public names. They load on first use, so that a command starts quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
