"""Decode combined NLP models by dual decomposition: the best answer, and a proof that it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddnlp.errors import DdnlpError
    from ddnlp.formats.text.documents import read_documents
    from ddnlp.solve.factors.base import Factor
    from ddnlp.solve.factors.hypergraph import Edge, Hypergraph
    from ddnlp.solve.factors.logic import (
        AndOut,
        AtMostOne,
        Budget,
        Knapsack,
        Or,
        OrOut,
        Pair,
        Xor,
        XorOut,
    )
    from ddnlp.solve.factors.markov import Dense, MarkovTree, Sequence
    from ddnlp.solve.factors.structures import (
        Arborescence,
        DependencyTree,
        HeadAutomaton,
        LabelledSpans,
        Parity,
    )
    from ddnlp.solve.options import Options
    from ddnlp.solve.problem import Problem
    from ddnlp.solve.result import Result, Solution
    from ddnlp.solve.variables import Variables
    from ddnlp.tasks.align import Aligner
    from ddnlp.tasks.align_scores import EncoderAligner, decode_alignment
    from ddnlp.tasks.dependency_scores import DependencyBatch, decode_dependencies
    from ddnlp.tasks.depparse import DependencyParse, DependencyParser
    from ddnlp.tasks.encoder_parsers import EncoderDependencyParser, EncoderLexicalizedParser
    from ddnlp.tasks.graphs.load import load_graphs
    from ddnlp.tasks.link_problem import Alignment
    from ddnlp.tasks.parse_lex import LexicalizedParser
    from ddnlp.tasks.parse_tag import Parse, ParseTagger
    from ddnlp.tasks.span_problem import HeadedParse, decode_spans
    from ddnlp.tasks.summarize.problem import Summary
    from ddnlp.tasks.summarize.summarizer import Summarizer
    from ddnlp.tasks.tag import Tagger, Tagging
    from ddnlp.tasks.tag_corpus import CorpusTagger, CorpusTagging
    from ddnlp.tasks.translate.system import Derivation, Translation
    from ddnlp.tasks.translate.translator import Translator
    from ddnlp.tasks.tsp import TourProblem
    from ddnlp.verify.proof_file import check_proof

__all__ = [
    "Aligner",
    "Alignment",
    "AndOut",
    "Arborescence",
    "AtMostOne",
    "Budget",
    "CorpusTagger",
    "CorpusTagging",
    "DdnlpError",
    "Dense",
    "DependencyBatch",
    "DependencyParse",
    "DependencyParser",
    "DependencyTree",
    "Derivation",
    "Edge",
    "EncoderAligner",
    "EncoderDependencyParser",
    "EncoderLexicalizedParser",
    "Factor",
    "HeadAutomaton",
    "HeadedParse",
    "Hypergraph",
    "Knapsack",
    "LabelledSpans",
    "LexicalizedParser",
    "MarkovTree",
    "Options",
    "Or",
    "OrOut",
    "Pair",
    "Parity",
    "Parse",
    "ParseTagger",
    "Problem",
    "Result",
    "Sequence",
    "Solution",
    "Summarizer",
    "Summary",
    "Tagger",
    "Tagging",
    "TourProblem",
    "Translation",
    "Translator",
    "Variables",
    "Xor",
    "XorOut",
    "check_proof",
    "decode_alignment",
    "decode_dependencies",
    "decode_spans",
    "load_graphs",
    "read_documents",
]

# Names load on first use, so that the command line starts without numpy.
_MODULES = {
    "errors": ("DdnlpError",),
    "formats.text.documents": ("read_documents",),
    "solve.factors.base": ("Factor",),
    "solve.factors.hypergraph": ("Edge", "Hypergraph"),
    "solve.factors.logic": (
        "AndOut",
        "AtMostOne",
        "Budget",
        "Knapsack",
        "Or",
        "OrOut",
        "Pair",
        "Xor",
        "XorOut",
    ),
    "solve.factors.markov": ("Dense", "MarkovTree", "Sequence"),
    "solve.factors.structures": (
        "Arborescence",
        "DependencyTree",
        "HeadAutomaton",
        "LabelledSpans",
        "Parity",
    ),
    "solve.options": ("Options",),
    "solve.problem": ("Problem",),
    "solve.result": ("Result", "Solution"),
    "solve.variables": ("Variables",),
    "tasks.align": ("Aligner",),
    "tasks.align_scores": ("EncoderAligner", "decode_alignment"),
    "tasks.link_problem": ("Alignment",),
    "tasks.graphs.load": ("load_graphs",),
    "tasks.dependency_scores": ("DependencyBatch", "decode_dependencies"),
    "tasks.depparse": ("DependencyParse", "DependencyParser"),
    "tasks.encoder_parsers": ("EncoderDependencyParser", "EncoderLexicalizedParser"),
    "tasks.span_problem": ("HeadedParse", "decode_spans"),
    "tasks.parse_lex": ("LexicalizedParser",),
    "tasks.parse_tag": ("Parse", "ParseTagger"),
    "tasks.summarize.problem": ("Summary",),
    "tasks.summarize.summarizer": ("Summarizer",),
    "tasks.tag": ("Tagger", "Tagging"),
    "tasks.tag_corpus": ("CorpusTagger", "CorpusTagging"),
    "tasks.tsp": ("TourProblem",),
    "verify.proof_file": ("check_proof",),
    "tasks.translate.system": ("Derivation", "Translation"),
    "tasks.translate.translator": ("Translator",),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"ddnlp.{module}"), name)
        raise AttributeError(f"module 'ddnlp' has no attribute {name!r}")
