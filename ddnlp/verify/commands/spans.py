"""`parse-lex` with a network's scores: those of --scores, or else those that the proof carries.

The proof has no steps. The checker fills the whole chart of headed spans itself, and lists every
tree that scores above the limit.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ddnlp.formats.limits import MAX_PARSE_SPANS_WORDS
from ddnlp.formats.own.span_proofs import Choices, unpack_choices
from ddnlp.formats.text.dependencies import given_heads
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.neural.given import GivenSpanScores
from ddnlp.models.neural.scores import span_places, weighted
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Answer, Case, Claim, Listed, require, require_precision
from ddnlp.verify.commands.sentences import SentenceChecker, comment, conll_answers, read_tree
from ddnlp.verify.problem import NO, Floats
from ddnlp.verify.syntax.headed_spans import Cells, HeadedChart, best_heads_score


class SpanChecker(SentenceChecker):
    max_length = MAX_PARSE_SPANS_WORDS

    def __init__(self, header: Header) -> None:
        super().__init__(header)
        path = header.model("scores")
        self.unchecked = "the columns of tags and relations" * header.options["conllu"]
        self._given = None if path is None else GivenSpanScores(path)

    def case(self, record: Sentence, claim: Claim) -> Case:
        options, words = self.header.options, record.model_words()
        labels, tags, arcs = self._scores(claim, len(words))
        for array in (labels.scores, tags.scores, arcs):
            require((array < 1e150).all(), "a score is not a usable number")
        starts, ends = (places.tolist() for places in span_places(len(words)))
        cells = _cells(labels, list(zip(starts, ends, strict=True)))
        cells |= _cells(tags, [(word, word) for word in range(len(words))])
        needed = self._keep(record, cells, labels, tags)
        symbols = {ptb.ROOT, *tags.names, *(s for name in labels.names for s in name.split(" "))}

        def score(text: str, heads: Sequence[int | None] | None = None) -> Answer:
            tree, _ = read_tree(text, words, symbols)
            require(tree.label == ptb.ROOT and not tree.is_tag, "the tree has no ROOT")
            parts = _parts(tree, labels, tags)
            require(needed <= {part[:2] for part in parts}, "the answer lacks a kept bracket")
            own = sum(cells[i, j].get(choice, NO) for i, j, choice in parts)
            if heads is None:
                return frozenset(parts), own + best_heads_score(tree, arcs)
            chosen = np.arange(len(arcs))[:, None] == [-1, *heads]
            key = frozenset([*parts, *(("arc", h, m) for m, h in enumerate(heads, 1))])
            return key, own + best_heads_score(tree, np.where(chosen, arcs, NO))

        def score_block(block: conll.Block) -> Answer:
            return score(comment(block, "tree"), given_heads(block))

        def refute(limit: float, listed: Listed) -> None:
            choices = (labels.scores, labels.scores, tags.scores, arcs)
            require_precision(len(words) * sum(own.max(initial=0) for own in choices), limit)
            chart = HeadedChart(cells, arcs, needed, heads_count=options["conllu"])
            for key, found in chart.above(limit, len(listed)).items():
                require(found <= listed.get(key, NO), f"an answer left out scores {found!r}")

        given = "the encoder's scores" if self._given is None else None
        if options["conllu"]:
            return Case(conll_answers(record, claim, score_block), refute, given=given)
        return Case(claim.answers(score), refute, given=given)

    def _scores(self, claim: Claim, words: int) -> tuple[Choices, Choices, Floats]:
        if self._given is None:
            return unpack_choices(claim.proof, words)
        scores, weight = (
            self._given.record(claim.id, words),
            self.header.options["dependency_weight"],
        )
        return (
            _every_choice(scores.label_names, scores.spans),
            _every_choice(scores.tag_names, scores.tags),
            weighted(scores.arcs, 1.0 if weight is None else weight),
        )

    def _keep(
        self, record: Sentence, cells: Cells, labels: Choices, tags: Choices
    ) -> set[tuple[int, int]]:
        """Drop the named choices that break the input's annotation. Return the spans it needs."""
        options, needed = self.header.options, set()
        for word, tag in enumerate(record.tags() if options["keep_tags"] else ()):
            for name, number in tags.names.items():
                if tag not in (None, name):
                    cells[word, word].pop(number, None)
        for label, start, end in record.brackets() if options["keep_brackets"] else ():
            is_label = any(label in name.split(" ") for name in labels.names)
            if end - start == 1 and label != "?" and label in tags.names and not is_label:
                continue
            needed.add((start, end))
            for name, number in labels.names.items():
                if label != "?" and label not in name.split(" "):
                    cells[start, end].pop(number, None)
        return needed


def _every_choice(names: Sequence[str], scores: Any) -> Choices:
    numbers = np.broadcast_to(np.arange(len(names)), scores.shape)
    return Choices({name: number for number, name in enumerate(names)}, numbers, scores)


def _cells(choices: Choices, places: list[tuple[int, int]]) -> Cells:
    rows = zip(places, choices.numbers.tolist(), choices.scores.tolist(), strict=True)
    return {place: dict(zip(numbers, scores, strict=True)) for place, numbers, scores in rows}


def _parts(tree: Tree, labels: Choices, tags: Choices) -> list[tuple[int, int, int]]:
    """A span with the number of its chain of labels, or a word twice with that of its tag."""
    chains: dict[tuple[int, int], list[str]] = {}
    for label, start, end in ptb.spans(tree, tags=False):
        chains.setdefault((start, end), []).append(label)
    parts = [(*span, labels.names.get(" ".join(chain), -1)) for span, chain in chains.items()]
    tagged = enumerate(tree.tagged_words())
    return parts + [(word, word, tags.names.get(tag or "", -1)) for word, (_, tag) in tagged]
