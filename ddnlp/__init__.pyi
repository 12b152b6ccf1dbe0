# The public API. lazy_loader makes `ddnlp.__all__` from these lines.

from . import io as io
from .errors import (
    DdnlpError as DdnlpError,
    DdnlpWarning as DdnlpWarning,
    RecordError as RecordError,
)
from .evaluate import score as score
from .fields import File as File, option as option
from .formats.text.dependencies import (
    AnnotatedTree as AnnotatedTree,
    read_dependency_trees as read_dependency_trees,
)
from .formats.text.documents import Document as Document, read_documents as read_documents
from .formats.text.sentences import Sentence as Sentence, read_sentences as read_sentences
from .formats.text.treebank import read_treebank as read_treebank
from .formats.trees.tree import Tree as Tree
from .run.run import decode_files as decode_files
from .solve.certificate import Certificate as Certificate
from .solve.factors.base import Factor as Factor
from .solve.factors.hypergraph import Edge as Edge, Hypergraph as Hypergraph
from .solve.factors.logic import (
    AndOut as AndOut,
    AtMostOne as AtMostOne,
    Budget as Budget,
    Knapsack as Knapsack,
    Or as Or,
    OrOut as OrOut,
    Pair as Pair,
    Xor as Xor,
    XorOut as XorOut,
)
from .solve.factors.markov import Dense as Dense, MarkovTree as MarkovTree, Sequence as Sequence
from .solve.factors.structures import (
    Arborescence as Arborescence,
    DependencyTree as DependencyTree,
    HeadAutomaton as HeadAutomaton,
    LabelledSpans as LabelledSpans,
    Parity as Parity,
)
from .solve.options import Options as Options
from .solve.problem import Problem as Problem
from .solve.result import Result as Result, Solution as Solution
from .solve.variables import Variables as Variables
from .tasks.align.problem import Alignment as Alignment
from .tasks.align.scores import decode_alignment as decode_alignment
from .tasks.align.task import Aligner as Aligner, EncoderAligner as EncoderAligner
from .tasks.depparse.annotated import AnnotatedText as AnnotatedText
from .tasks.depparse.labelled import (
    DependencyParse as DependencyParse,
    LabelledTree as LabelledTree,
)
from .tasks.depparse.scores import (
    DependencyBatch as DependencyBatch,
    decode_dependencies as decode_dependencies,
)
from .tasks.depparse.task import (
    DependencyParser as DependencyParser,
    EncoderDependencyParser as EncoderDependencyParser,
)
from .tasks.map.problem import Assignment as Assignment
from .tasks.map.task import GraphSolver as GraphSolver, load_graphs as load_graphs
from .tasks.parse_lex.headed import HeadedParse as HeadedParse, HeadedTree as HeadedTree
from .tasks.parse_lex.scores import decode_spans as decode_spans
from .tasks.parse_lex.task import (
    EncoderLexicalizedParser as EncoderLexicalizedParser,
    LexicalizedParser as LexicalizedParser,
)
from .tasks.parse_tag.parse import Parse as Parse
from .tasks.parse_tag.task import ParseTagger as ParseTagger
from .tasks.project.records import PlacedSpan as PlacedSpan
from .tasks.project.task import (
    Projected as Projected,
    Projection as Projection,
    Projector as Projector,
)
from .tasks.results import Decoded as Decoded, Found as Found
from .tasks.summarize.problem import Extract as Extract, Summary as Summary
from .tasks.summarize.task import Summarizer as Summarizer
from .tasks.tag.corpus import CorpusTagging as CorpusTagging
from .tasks.tag.problem import Tagging as Tagging
from .tasks.tag.scores import TagBatch as TagBatch, decode_tags as decode_tags
from .tasks.tag.task import CorpusTagger as CorpusTagger, Tagger as Tagger
from .tasks.task import Task as Task
from .tasks.translate.system import Derivation as Derivation, Translation as Translation
from .tasks.translate.task import Translator as Translator
from .tasks.tsp.problem import Tour as Tour, TourProblem as TourProblem
from .tasks.tsp.task import TourSolver as TourSolver
from .training import TrainedModel as TrainedModel, train as train
from .verify.generic import check_result as check_result
from .verify.proof_file import Verdict as Verdict, check_proof as check_proof

__version__: str
