from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_Ints = NDArray[np.int32]
_Floats = NDArray[np.float64]

_Rows = tuple[_Floats, _Floats, _Ints, _Ints, _Floats]

class Factor: ...

class Options:
    def __init__(
        self,
        solver: int,
        step_rule: int,
        step_constant: float,
        exact: bool,
        max_iterations: int,
        k_best: int,
        trace: bool,
        proof: bool,
        /,
    ) -> None: ...
    def take_snapshots(self, limit: int, /) -> None: ...

class Result:
    rest_bound: float
    key_bound: float
    iterations: int
    branches: int
    constraints: int
    def marginals(self) -> _Floats: ...
    def dual_point(self) -> tuple[_Floats, _Floats, float]: ...
    def proof(self) -> list[tuple[object, ...]]: ...
    def solutions(self) -> list[tuple[float, _Ints, list[int]]]: ...
    def trace(self) -> list[tuple[float, float, float, int, int]]: ...
    def snapshots(self) -> tuple[_Ints, _Ints, list[tuple[Any, ...]]]: ...

class Problem:
    labelled_factor: int
    score_step: float
    @property
    def part_count(self) -> int: ...
    @property
    def row_count(self) -> int: ...
    def probe(
        self, factor: int, scores: _Floats, penalty: float, /
    ) -> tuple[float, list[int], _Floats, _Floats, _Floats] | None: ...
    def add_variables(self, scores: _Floats, /) -> None: ...
    def add_factor(self, factor: Factor, scope: _Ints, /) -> None: ...
    def add_rows(
        self,
        starts: _Ints,
        parts: _Ints,
        coefficients: _Floats,
        limits: _Floats,
        is_equality: NDArray[np.bool_],
        /,
    ) -> None: ...
    def add_hint(self, on: _Ints, /) -> None: ...
    def distinguish(self, parts: _Ints) -> None: ...
    def start_from(
        self, weights: _Floats, multipliers: _Floats, marginals: _Floats, step: float, /
    ) -> None: ...
    def fix(self, parts: _Ints, on: bool, /) -> None: ...
    def solve(self, options: Options, time_limit: float, interruptible: bool, /) -> Result: ...

class Block:
    def __init__(
        self,
        terms: list[tuple[_Ints, _Floats, Any]],
        constant: _Floats,
        size: int,
        is_equality: bool,
        /,
    ) -> None: ...
    def violated(self, truth: _Floats, by: float, /) -> tuple[_Ints, _Floats]: ...
    def rows(self, places: _Ints, /) -> tuple[_Ints, _Ints, _Floats, _Floats]: ...

def best_chains(
    emissions: _Floats,
    lengths: _Ints,
    tags: NDArray[np.int64],
    transitions: _Floats,
    start: _Floats,
    end: _Floats,
    /,
) -> tuple[_Floats, _Floats]: ...
def best_trees(
    arcs: _Floats, nodes: _Ints, heads: NDArray[np.int64], /
) -> tuple[_Floats, _Floats]: ...
def best_matchings(
    links: _Floats, sources: _Ints, chosen: NDArray[np.int64], seconds: float, /
) -> tuple[_Floats, _Floats]: ...
def add_logic(problem: Problem, offsets: _Ints, literals: _Ints, counts: _Ints, /) -> None: ...
def add_pairs(problem: Problem, pairs: _Ints, scores: _Floats, /) -> None: ...
def add_tables(
    problem: Problem,
    state_offsets: _Ints,
    state_parts: _Ints,
    scope_offsets: _Ints,
    scopes: _Ints,
    scores: _Floats,
    /,
) -> None: ...
def add_groups(problem: Problem, offsets: _Ints, parts: _Ints, /) -> None: ...
def add_summary(
    problem: Problem,
    parents: _Ints,
    words: _Ints,
    pairs: _Ints,
    offsets: _Ints,
    tokens: _Ints,
    budget: int,
    max_sentences: int,
    as_knapsack: bool,
    as_rows: bool,
) -> None: ...
def add_tour(problem: Problem, distances: _Floats, /) -> None: ...
def linearize(
    problem: Problem, keep: int, time_limit: float, /
) -> tuple[tuple[_Floats, _Floats, _Floats, _Ints], _Rows] | int | None: ...
def separate(problem: Problem, values: _Floats, /) -> _Rows: ...
def arborescence(nodes: int, ends: _Ints, single_root: bool, /) -> Factor: ...
def oracle(size: int, factor: object, /) -> Factor: ...

class Hypergraph:
    def __init__(
        self,
        nodes: int,
        root: int,
        heads: _Ints,
        weights: _Floats,
        tail_offsets: _Ints,
        tails: _Ints,
        part_offsets: _Ints,
        parts: _Ints,
        /,
    ) -> None: ...
    def factor(self, size: int, /) -> Factor: ...

class _Grammar:
    def __init__(
        self,
        start: int,
        binary: _Ints,
        binary_scores: _Floats,
        unary: _Ints,
        unary_scores: _Floats,
        labels: _Ints,
        tags: _Ints,
        tag_count: int,
        /,
    ) -> None: ...

class PlainCky(_Grammar):
    def best(self, offsets: _Ints, symbols: _Ints, scores: _Floats, /) -> float: ...

class GivenTreeScorer(_Grammar):
    def score(
        self, nodes: list[int], offsets: _Ints, symbols: _Ints, scores: _Floats, /
    ) -> float: ...

class ChartGrammar(_Grammar):
    def factor(
        self,
        offsets: _Ints,
        symbols: _Ints,
        scores: _Floats,
        brackets: _Ints,
        portable: bool,
        is_tight: bool,
        /,
    ) -> Factor: ...
    def vector_operations(self, offsets: _Ints, symbols: _Ints, scores: _Floats, /) -> float: ...

class LinkedSentence:
    def doubts(self) -> _Ints: ...
    @property
    def is_feasible(self) -> bool: ...

class TagComponent:
    def __init__(self, sentences: list[LinkedSentence], penalty: float, /) -> None: ...
    @property
    def independent_score(self) -> float: ...
    def scores(self) -> _Floats: ...
    def add_factors(self, problem: Problem, /) -> None: ...
    def tags(self, on: _Ints, /) -> list[int]: ...

class Trigrams:
    def best_tags(
        self, emissions: _Floats, seconds: float, /
    ) -> tuple[list[int], float, float] | None: ...
    def linked_sentence(
        self, emissions: _Floats, types: list[int], penalty: float, /
    ) -> LinkedSentence | None: ...
    def __init__(
        self, tags: int, bigram: _Floats, backoff: _Floats, triples: _Ints, scores: _Floats, /
    ) -> None: ...
    def factor(self, emissions: _Floats, /) -> Factor: ...

_Words = NDArray[np.uint64]
_Singles = NDArray[np.float32]

class WordIndex:
    def add(self, text: bytes, /) -> _Ints: ...
    def find(self, text: bytes, /) -> _Ints: ...
    def words(self) -> bytes: ...

class AlignmentScoring:
    def __init__(
        self, adjacent: bool, link_bonus: float, adjacent_penalty: float, adjacent_weight: float, /
    ) -> None: ...

class AlignmentChain:
    def __init__(
        self, link: _Floats, adjacent: _Floats, null: _Floats, jumps: _Floats, /
    ) -> None: ...
    def factor(self) -> Factor: ...

class AlignmentJoint:
    def __init__(self, forward: AlignmentChain, reverse: AlignmentChain, /) -> None: ...
    def factor(self, reverse: bool, /) -> Factor: ...
    def score(self, parts: list[int], /) -> float: ...
    def add_repair(self, problem: Problem, /) -> None: ...

class AlignmentTables:
    def __init__(self, jumps: _Floats, prior: _Singles, boost: _Singles, /) -> None: ...
    def add_level(
        self, keys: NDArray[np.int64], forward: _Singles, reverse: _Singles, /
    ) -> None: ...
    def chains(
        self, scoring: AlignmentScoring, source: _Words, target: _Words, /
    ) -> tuple[AlignmentChain, AlignmentChain]: ...
    def posteriors(self, source: _Words, target: _Words, /) -> _Floats: ...
    def align(
        self,
        scoring: AlignmentScoring,
        sources: _Words,
        targets: _Words,
        lengths: _Ints,
        options: Options,
        time_limit: float,
        interruptible: bool,
        /,
    ) -> list[
        tuple[list[Any], list[float], list[float], float, int, int, int, float, list[Any]]
    ]: ...

class AlignmentPass:
    def __init__(
        self, hmm: bool, level: int, agree: bool, neighbours: float, least: float, /
    ) -> None: ...

class AlignmentCounts:
    def add(
        self,
        tables: AlignmentTables,
        step: AlignmentPass,
        sources: _Words,
        targets: _Words,
        lengths: _Ints,
        /,
    ) -> None: ...
    def take_links(self) -> NDArray[np.int64]: ...
    def jumps(self) -> NDArray[np.int64]: ...

_Weights = NDArray[np.float32]
_Mask = NDArray[np.bool_]

class DependencySentence:
    def __init__(
        self, attributes: NDArray[np.uint32], width: int, alternatives: list[int]
    ) -> None: ...
    @property
    def words(self) -> int: ...
    def set_prior(self, marginals: _Floats) -> None: ...
    def guided_by(self, heads: _Ints) -> DependencySentence: ...

class Weights:
    def __init__(self, values: _Weights | NDArray[np.int8], scale: float = ..., /) -> None: ...

class Templates:
    def __init__(self, kind: int, contexts: _Ints, slots: _Ints) -> None: ...

def arc_scores(templates: Templates, table: Weights, sentence: DependencySentence) -> _Floats: ...
def arc_marginals(scores: _Floats, projective: bool) -> _Floats: ...
def learn_arcs(
    templates: Templates,
    weights: _Weights,
    history: _Weights,
    sentence: DependencySentence,
    heads: _Ints,
    rate: float,
) -> None: ...
def likely_arcs(
    marginals: _Floats, allowed: _Mask | None, most_heads: int, least_share: float, projective: bool
) -> NDArray[np.uint8]: ...
def nearest_projective(heads: _Ints) -> _Ints: ...

class Classifier:
    def __init__(
        self, templates: Templates, offsets: _Ints, members: _Ints, columns: int
    ) -> None: ...
    def scores(
        self, codes: NDArray[np.int8], scale: float, sentence: DependencySentence, heads: _Ints
    ) -> _Weights: ...
    def on_candidates(
        self,
        codes: NDArray[np.int8],
        scale: float,
        places: _Ints,
        weight: float,
        sentence: DependencySentence,
        candidates: Candidates,
    ) -> _Floats: ...
    def on_analysis(
        self,
        codes: NDArray[np.int8],
        scale: float,
        places: _Ints,
        weight: float,
        sentence: DependencySentence,
        analysis: _Ints,
    ) -> _Floats: ...
    def learn(
        self,
        weights: _Weights,
        history: _Weights,
        sentence: DependencySentence,
        heads: _Ints,
        gold: _Ints,
        rate: float,
        dropout: float,
        seed: int,
    ) -> None: ...

class Candidates:
    def heads(self) -> _Ints: ...
    def dependents(self) -> _Ints: ...
    def scores(self) -> _Floats: ...
    @property
    def kinds(self) -> int: ...
    def tree(self, on: _Ints) -> _Ints: ...
    def decompose(
        self, form: int, projective: bool, with_repair: bool, problem: Problem
    ) -> bool: ...

class Attachments:
    def __init__(
        self, candidates: Candidates, tag_counts: list[int], scores: _Floats, is_kept: _Mask
    ) -> None: ...
    def add_to(self, problem: Problem, first_part: int) -> None: ...

def array_candidates(words: int, arrays: list[_Floats | None]) -> Candidates | None: ...
def headed_chart(cells: _Ints, needed: _Ints, arcs: _Floats, arcs_are_parts: bool) -> Factor: ...

class TreeScorer:
    def __init__(self, templates: list[Templates], prior_floor: float) -> None: ...
    def on(self, table: Weights, sentence: DependencySentence) -> SentenceScorer: ...

class SentenceScorer:
    def practise(self, gold: _Ints, dropout: float, seed: int) -> None: ...
    def candidates(
        self, allowed: _Mask, weight: float = 1, seconds: float = ...
    ) -> Candidates | None: ...
    def tag_changes(self, candidates: Candidates) -> _Floats: ...
    def score(self, analysis: _Ints) -> float: ...
    def learn(
        self,
        weights: _Weights,
        history: _Weights,
        timed: _Weights,
        gold: _Ints,
        predicted: _Ints,
        lead: float,
        limit: float,
        time: float,
    ) -> None: ...

MAX_PHRASE_WORDS: int

class NgramModel:
    def __init__(
        self, orders: Sequence[tuple[_Ints, _Floats, _Floats]], begin_word: int, end_word: int, /
    ) -> None: ...
    def score(self, offsets: _Ints, words: _Ints, as_sentences: bool, /) -> _Floats: ...

class PathProblem:
    @property
    def lowest_part_scores(self) -> list[float]: ...
    @property
    def label_count(self) -> int: ...
    def solve(
        self,
        options: Options,
        method: int,
        beam_width: int,
        distinct: bool,
        bytes: float,
        time_limit: float,
        interruptible: bool,
        /,
    ) -> Result: ...
    def unfold(self, bytes: float, time_limit: float, interruptible: bool, /) -> Factor | None: ...

class PhraseProblem(PathProblem):
    def __init__(
        self,
        *,
        words: int,
        spans: _Ints,
        scores: _Floats,
        offsets: _Ints,
        targets: _Ints,
        lm_targets: _Ints,
        lm: NgramModel,
        lm_weight: float,
        distortion_weight: float,
        distortion_limit: int,
        early_distortion: bool,
        forced: list[int] | None,
    ) -> None: ...

class LexicalizedForest:
    def parts(self) -> _Ints: ...
    def constituents(self) -> _Ints: ...
    def unscored(self) -> LexicalizedForest: ...
    def factor(self) -> Factor: ...

class LexicalizedInside:
    def ceiling(self) -> float: ...
    def forest(self, floor: float, seconds: float, /) -> LexicalizedForest | None: ...

class LexicalizedModel:
    def __init__(
        self,
        tags: int,
        labels: int,
        root: int,
        glue: int,
        most_unaries: int,
        *arrays: NDArray[np.integer],
    ) -> None: ...
    def parse(
        self,
        words: _Ints,
        emissions: _Floats,
        plain: Factor,
        guide_beam: float,
        effort: float,
        chart_beam: float,
        over_tags: bool,
        seconds: float,
        /,
    ) -> LexicalizedForest | None: ...
    def log_probability(
        self, heads: _Ints, modifiers: _Ints, words: _Ints, emissions: _Floats, /
    ) -> float: ...
    def inside(
        self, words: _Ints, emissions: _Floats, events: _Ints, arcs: _Floats, seconds: float, /
    ) -> LexicalizedInside | None: ...

class TaggerWord:
    def __init__(
        self, traits: bytes, features: bytes, is_verbal: bool, is_capitalised: bool, /
    ) -> None: ...

class FeatureTable:
    def __init__(
        self,
        tags: int,
        keys: NDArray[np.uint32],
        offsets: _Ints,
        columns: NDArray[np.int16],
        weights: NDArray[np.integer],
        /,
    ) -> None: ...
    def scores(
        self, row: list[TaggerWord], tags: int, tag_scale: float, place_scale: float, /
    ) -> tuple[_Floats, _Floats]: ...

class TaggerVocabulary:
    def __init__(
        self,
        forms: list[str],
        offsets: _Ints,
        tags: NDArray[np.int16],
        counts: NDArray[np.integer],
        is_verbal: list[int],
        frequent: int,
        /,
    ) -> None: ...
    def describe(
        self, texts: list[str], classes: list[int], is_opening: bool, is_capitalised: bool, /
    ) -> TaggerWord: ...

def tagger_features(row: list[TaggerWord], /) -> tuple[NDArray[np.uint32], _Ints]: ...
def train_crf(
    tags: int,
    offsets: _Ints,
    columns: _Ints,
    sentence_starts: _Ints,
    gold: _Ints,
    feature_starts: _Ints,
    features: _Ints,
    after_tag: _Ints,
    after_pair: _Ints,
    rate: float,
    dropout: float,
    local_share: float,
    weights: NDArray[np.float32],
    history: NDArray[np.float32],
    order: _Ints,
    draws: int,
    /,
) -> int: ...

MAX_FOREST_EDGES: int
_Ragged = tuple[_Ints, _Ints]
_Side = tuple[list[int], list[int], list[float]]

class Forest:
    @property
    def rules(self) -> list[int]: ...
    @property
    def words(self) -> list[int]: ...
    def counts(self) -> tuple[int, int, float]: ...

def given_forest(
    nodes: int, heads: _Ints, tails: _Ragged, targets: _Ragged, scores: _Floats, /
) -> Forest | None: ...

class SynchronousGrammar:
    def __init__(
        self,
        labels: _Ints,
        tables: _Ints,
        sources: _Ragged,
        targets: _Ragged,
        scores: _Floats,
        span_limits: list[int],
        /,
    ) -> None: ...
    def parse(
        self, words: list[int], copies: list[tuple[int, int, int, float]], goal: int, /
    ) -> Forest | None: ...

class ForestProblem:
    def __init__(self, forest: Forest | None) -> None: ...
    @property
    def label_count(self) -> int: ...
    def score_by(self, lm: NgramModel, words: _Ints, weight: float, /) -> None: ...
    def force(self, words: list[int], score: float, /) -> None: ...
    def solve(
        self,
        options: Options,
        method: int,
        pop_limit: int,
        distinct: bool,
        bytes: float,
        time_limit: float,
        interruptible: bool,
        /,
    ) -> Result: ...
    def unfold(self, bytes: float, time_limit: float, interruptible: bool, /) -> Factor | None: ...

class RuleCounts:
    def add(
        self, source: _Side, target: _Side, boxes: list[tuple[int, int, int, int]], /
    ) -> None: ...
    def rules(self) -> tuple[_Ints, _Ints, _Ints, NDArray[np.float32]]: ...
