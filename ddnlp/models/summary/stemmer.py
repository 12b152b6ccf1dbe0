"""NLTK's Porter stemmer, without the second or more that `import nltk` takes."""

import builtins
import os
from collections.abc import Callable
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from types import SimpleNamespace
from typing import Any


@cache
def porter_stemmer() -> Callable[[str], str]:
    stem: Callable[[str], str]
    try:
        stem = _alone("nltk.stem.porter").PorterStemmer().stem
    except Exception:  # A later NLTK may need its packages.
        from nltk.stem.porter import PorterStemmer

        stem = PorterStemmer().stem
    return stem


@cache
def _alone(name: str) -> Any:
    """A private copy of one of NLTK's modules. No `__init__.py` above it is run."""
    _, *folders, last = name.split(".")
    package: Any = find_spec("nltk")
    spec: Any = PathFinder.find_spec(
        last, [os.path.join(os.path.dirname(package.origin), *folders)]
    )
    module = module_from_spec(spec)
    vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
    spec.loader.exec_module(module)
    return module


def _import(name: str, *scopes_and_more: Any) -> Any:
    if name == "nltk":
        return SimpleNamespace(**{own: _alone(f"nltk.{own}") for own in scopes_and_more[2]})
    return _alone(name) if name.startswith("nltk.") else __import__(name, *scopes_and_more)
