"""Decode combined NLP models by dual decomposition: the best answer, and a proof that it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddnlp.errors import DdnlpError
    from ddnlp.solve.factors.base import Factor
    from ddnlp.solve.factors.hypergraph import Edge, Hypergraph
    from ddnlp.solve.options import Options
    from ddnlp.solve.problem import Problem
    from ddnlp.solve.result import Result, Solution
    from ddnlp.solve.variables import Variables
    from ddnlp.tasks.align import Aligner, Alignment
    from ddnlp.tasks.parse_tag import Parse, ParseTagger
    from ddnlp.tasks.tag import Tagger, Tagging

__all__ = [
    "Aligner",
    "Alignment",
    "DdnlpError",
    "Edge",
    "Factor",
    "Hypergraph",
    "Options",
    "Parse",
    "ParseTagger",
    "Problem",
    "Result",
    "Solution",
    "Tagger",
    "Tagging",
    "Variables",
]

# Names load on first use, so that the command line starts without numpy.
_MODULES = {
    "errors": ("DdnlpError",),
    "solve.factors.base": ("Factor",),
    "solve.factors.hypergraph": ("Edge", "Hypergraph"),
    "solve.options": ("Options",),
    "solve.problem": ("Problem",),
    "solve.result": ("Result", "Solution"),
    "solve.variables": ("Variables",),
    "tasks.align": ("Aligner", "Alignment"),
    "tasks.parse_tag": ("Parse", "ParseTagger"),
    "tasks.tag": ("Tagger", "Tagging"),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"ddnlp.{module}"), name)
        raise AttributeError(f"module 'ddnlp' has no attribute {name!r}")
