"""`summarize`. Parts: the sentences' pieces in preorder, then pairs of pieces, then concepts.

The entry's "kept" lists the pieces of each summary, and its "trees" the parser's trees.
"""

import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ddnlp.formats.limits import MAX_SUMMARY_WORDS
from ddnlp.formats.text.documents import (
    FORMAT_NAMES,
    Document,
    SourceSentence,
    Syntax,
    topic_reader,
)
from ddnlp.models.summary.model import SummaryModel
from ddnlp.models.summary.scores import Scores, score_document
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Answer, Case, Claim, require, require_score
from ddnlp.verify.logic import add_or_out
from ddnlp.verify.problem import NO, OFF, ON, Factor, Fixed, Floats, Problem
from ddnlp.verify.steps import by_steps
from ddnlp.verify.subproblems import indices

_MOST_KNAPSACK_CELLS = 10_000_000  # Stored proofs rest on this value.


class SummaryChecker(Checker[Document]):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        path = header.model("model")
        self._model = SummaryModel.default() if path is None else SummaryModel.load(path)

    def records(self, paths: Sequence[str]) -> Iterable[Document]:
        options = self.header.options
        read_as = "prose" if options["tokenize"] else FORMAT_NAMES[options["input_format"]]
        together = options["together"]
        is_pooled = self.header.carried["pooled"] if together is None else together
        read = topic_reader(len(paths), read_as, is_pooled, together, self.header.segmenter())
        return (document for path in paths for document in read(path))

    def is_empty(self, record: Document) -> bool:
        return not score_document(record.sentences, self._model, True, "").parents

    def is_too_long(self, record: Document) -> bool:
        return any(len(sentence.forms) > MAX_SUMMARY_WORDS for sentence in record.sentences)

    def case(self, record: Document, claim: Claim) -> Case:
        options, sentences = self.header.options, record.sentences
        is_parsed = not options["extractive"] and any(s.syntax is None for s in sentences)
        if is_parsed:
            trees = claim.proof["trees"][::-1]
            sentences = [s if s.syntax else _with_tree(s, Syntax(*trees.pop())) for s in sentences]
        scores = score_document(sentences, self._model, options["extractive"], options["query"])
        budget = min(options["budget"], sum(scores.words))
        cap = options["max_sentences"] or len(sentences)

        def rescore(kept: Iterable[int]) -> Answer:
            on = set(kept)
            is_valid = (
                all(scores.parents[piece] in on or scores.parents[piece] < 0 for piece in on)
                and sum(scores.words[piece] for piece in on) <= budget
                and 1 <= sum(scores.parents[piece] < 0 for piece in on) <= cap
            )
            earned = [scores.pieces[piece] for piece in on]
            earned += [w for key, w in scores.concepts.items() if any(map(on.issuperset, key))]
            return (*scores.texts(sentences, on),), math.fsum(earned) if is_valid else NO

        def build() -> Problem:
            problem = _problem(scores, budget, cap, claim.proof["form"])
            pieces = len(scores.parents)
            problem.answers = lambda fixed, *_: [rescore(np.flatnonzero(fixed[:pieces]).tolist())]
            return problem

        listed = claim.proof["kept"] if claim.has_answer else []
        summaries = [set(indices(kept, len(scores.parents)).tolist()) for kept in listed]
        answers = [*map(rescore, summaries)]
        if claim.has_answer:
            texts = [scores.texts(sentences, on, cuts=options["show_cuts"]) for on in summaries]
            _check_output(claim, texts, answers, options["json"] or record.is_json)
        given = "the parser's trees" if is_parsed else None
        return Case(answers, by_steps(claim, build), given=given)


def _with_tree(sentence: SourceSentence, tree: Syntax) -> SourceSentence:
    words = len(sentence.forms)
    reached = [-1]
    for head in reached:
        reached += [word for word, above in enumerate(tree.heads) if above == head]
    is_tree = len(reached) == words + 1 and tree.heads.count(-1) == 1
    require(is_tree and all(len(column) == words for column in tree), "a parse is not a tree")
    return replace(sentence, syntax=tree)


def _check_output(
    claim: Claim, texts: list[list[str]], answers: list[Answer], as_json: bool
) -> None:
    complaint = "the output is not the text of the pieces kept"
    if as_json:
        lines = [json.loads(line) for line in claim.output.removesuffix("\n").split("\n")]
        require([line["summary"] for line in lines] == texts, complaint)
        for line, (_, score) in zip(lines, answers, strict=True):
            require_score(line.get("score", score), score)
    elif claim.k_best is None:
        require(
            [claim.output.removeprefix("\n")] == ["\n".join(t) + "\n" for t in texts], complaint
        )
    else:
        expected = zip(texts, answers, strict=True)

        def match(line: str) -> Answer:
            text, answer = next(expected, ([], ((), NO)))
            require(line.split() == " ".join(text).split(), complaint)
            return answer

        require(claim.answers(match) == answers, complaint)


def _problem(scores: Scores, budget: int, cap: int, form: Sequence[str]) -> Problem:
    count = len(scores.parents)
    pairs, tokens = scores.numbered()
    problem = Problem([*scores.pieces, *[0] * len(pairs), *scores.concepts.values()])
    parents = np.array(scores.parents)
    roots = np.flatnonzero(parents < 0)
    if "knapsack" in form and count * (budget + 1) <= _MOST_KNAPSACK_CELLS:
        problem.add(Forest(scores.parents, scores.words, budget), np.arange(count))
    else:
        for first, end in pairwise([*roots.tolist(), count]):
            own = [-1, *(parents[first + 1 : end] - first).tolist()]
            problem.add(Forest(own, [0] * len(own), 0), np.arange(first, end))
        problem.add_row(np.arange(count), scores.words, budget)
    if cap < len(roots):
        problem.add_row(roots, 1, cap)
    problem.add_row(roots, -1, -1)
    if "constraints" in form:
        # A concept needs a token, and a pair its two pieces.
        needs = [*enumerate(tokens, count + len(pairs))]
        needs += [(part, [piece]) for part, both in enumerate(pairs, count) for piece in both]
        for part, any_of in needs:
            problem.add_row([part, *any_of], [1] + [-1] * len(any_of), 0)
    else:
        for part, (one, other) in enumerate(pairs, count):
            add_or_out(problem, [~one, ~other, ~part])
        for part, any_of in enumerate(tokens, count + len(pairs)):
            add_or_out(problem, [*any_of, part])
    return problem


class Forest(Factor):
    """Nodes in preorder, each of which needs its parent, whose costs are within a budget.

    best[i, b] = max(best[after i's subtree, b], weight[i] + best[i + 1, b - cost[i]])
    """

    def __init__(self, parents: Sequence[int], costs: Sequence[int], budget: int) -> None:
        self._parents, self._costs, self._budget = parents, costs, budget
        self._ends = [*range(1, len(parents) + 1)]
        for node, parent in reversed([*enumerate(parents)]):
            if parent >= 0:
                self._ends[parent] = max(self._ends[parent], self._ends[node])

    def _fill(self, weights: Floats, fixed: Fixed) -> tuple[list[tuple[int, bool, bool]], Floats]:
        """The nodes that can be reached, and whether each may be taken and skipped; and `best`."""
        forced_before, is_off = [0, *np.cumsum(fixed == ON).tolist()], (fixed == OFF).tolist()
        steps, node = [], 0
        while node < len(is_off):
            may_take = not is_off[node] and self._costs[node] <= self._budget
            steps.append((node, may_take, forced_before[self._ends[node]] == forced_before[node]))
            node = node + 1 if may_take else self._ends[node]
        best = np.empty((len(is_off) + 1, self._budget + 1))
        best[-1] = 0
        for node, may_take, may_skip in reversed(steps):
            best[node] = best[self._ends[node]] if may_skip else NO
            if may_take:
                with_room = best[node, self._costs[node] :]
                np.maximum(
                    with_room, weights[node] + best[node + 1, : len(with_room)], out=with_room
                )
        return steps, best

    def maximum(self, weights: Floats, fixed: Fixed) -> float:
        return float(self._fill(weights, fixed)[1][0, -1])

    def max_marginals(self, weights: Floats, fixed: Fixed, floor: float) -> tuple[Floats, Floats]:
        """before[i, b] is the best way to come to node i with b of the budget left."""
        steps, best = self._fill(weights, fixed)
        on, off = np.full(len(fixed), NO), np.full(len(fixed), np.inf)
        before = {0: np.zeros(self._budget + 1)}
        nothing = np.full(self._budget + 1, NO)
        for node, may_take, may_skip in steps:
            here, end, parent = before.pop(node, nothing), self._ends[node], self._parents[node]
            off[node] = off[parent] if parent >= 0 else NO
            if may_skip:
                off[node] = max(off[node], (here + best[end]).max())
                before[end] = np.maximum(before.get(end, nothing), here)
            if may_take:
                taken = np.append(here[self._costs[node] :], nothing[: self._costs[node]])
                taken += weights[node]
                on[node] = (taken + best[node + 1]).max()
                before[node + 1] = np.maximum(before.get(node + 1, nothing), taken)
        return on, off


CHECKER = SummaryChecker
