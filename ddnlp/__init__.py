"""Decode combined NLP models by dual decomposition: the best answer, and a proof that it is."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ddnlp.errors import DdnlpError, DdnlpWarning
    from ddnlp.evaluate import score
    from ddnlp.formats.text.dependencies import AnnotatedTree, read_dependency_trees
    from ddnlp.formats.text.documents import read_documents
    from ddnlp.formats.text.sentences import Sentence, read_sentences
    from ddnlp.formats.text.treebank import read_treebank
    from ddnlp.formats.trees.tree import Tree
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
    from ddnlp.tasks.align.problem import Alignment
    from ddnlp.tasks.align.scores import EncoderAligner, decode_alignment
    from ddnlp.tasks.align.task import Aligner
    from ddnlp.tasks.depparse.scores import DependencyBatch, decode_dependencies
    from ddnlp.tasks.depparse.task import DependencyParse, DependencyParser
    from ddnlp.tasks.map.load import load_graphs
    from ddnlp.tasks.parse_lex.encoder import EncoderDependencyParser, EncoderLexicalizedParser
    from ddnlp.tasks.parse_lex.spans import HeadedParse, decode_spans
    from ddnlp.tasks.parse_lex.task import LexicalizedParser
    from ddnlp.tasks.parse_tag.task import Parse, ParseTagger
    from ddnlp.tasks.summarize.problem import Summary
    from ddnlp.tasks.summarize.task import Summarizer
    from ddnlp.tasks.tag.corpus import CorpusTagger, CorpusTagging
    from ddnlp.tasks.tag.scores import TagBatch, decode_tags
    from ddnlp.tasks.tag.task import Tagger, Tagging
    from ddnlp.tasks.translate.system import Derivation, Translation
    from ddnlp.tasks.translate.task import Translator
    from ddnlp.tasks.tsp.task import TourProblem
    from ddnlp.training import TrainedModel, train
    from ddnlp.verify.generic import check_result
    from ddnlp.verify.proof_file import check_proof

__all__ = [
    "Aligner",
    "Alignment",
    "AndOut",
    "AnnotatedTree",
    "Arborescence",
    "AtMostOne",
    "Budget",
    "CorpusTagger",
    "CorpusTagging",
    "DdnlpError",
    "DdnlpWarning",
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
    "Sentence",
    "Sequence",
    "Solution",
    "Summarizer",
    "Summary",
    "TagBatch",
    "Tagger",
    "Tagging",
    "TourProblem",
    "TrainedModel",
    "Translation",
    "Translator",
    "Tree",
    "Variables",
    "Xor",
    "XorOut",
    "check_proof",
    "check_result",
    "decode_alignment",
    "decode_dependencies",
    "decode_spans",
    "decode_tags",
    "load_graphs",
    "read_dependency_trees",
    "read_documents",
    "read_sentences",
    "read_treebank",
    "score",
    "train",
]

# Names load on first use, so that the command line starts without numpy.
_MODULES = {
    "errors": ("DdnlpError", "DdnlpWarning"),
    "evaluate": ("score",),
    "formats.text.dependencies": ("AnnotatedTree", "read_dependency_trees"),
    "formats.text.sentences": ("Sentence", "read_sentences"),
    "formats.text.treebank": ("read_treebank",),
    "formats.trees.tree": ("Tree",),
    "training": ("TrainedModel", "train"),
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
    "tasks.align.task": ("Aligner",),
    "tasks.align.scores": ("EncoderAligner", "decode_alignment"),
    "tasks.align.problem": ("Alignment",),
    "tasks.map.load": ("load_graphs",),
    "tasks.depparse.scores": ("DependencyBatch", "decode_dependencies"),
    "tasks.depparse.task": ("DependencyParse", "DependencyParser"),
    "tasks.parse_lex.encoder": ("EncoderDependencyParser", "EncoderLexicalizedParser"),
    "tasks.parse_lex.spans": ("HeadedParse", "decode_spans"),
    "tasks.parse_lex.task": ("LexicalizedParser",),
    "tasks.parse_tag.task": ("Parse", "ParseTagger"),
    "tasks.summarize.problem": ("Summary",),
    "tasks.summarize.task": ("Summarizer",),
    "tasks.tag.scores": ("TagBatch", "decode_tags"),
    "tasks.tag.task": ("Tagger", "Tagging"),
    "tasks.tag.corpus": ("CorpusTagger", "CorpusTagging"),
    "tasks.tsp.task": ("TourProblem",),
    "verify.generic": ("check_result",),
    "verify.proof_file": ("check_proof",),
    "tasks.translate.system": ("Derivation", "Translation"),
    "tasks.translate.task": ("Translator",),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"ddnlp.{module}"), name)
        raise AttributeError(f"module 'ddnlp' has no attribute {name!r}")
