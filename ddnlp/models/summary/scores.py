"""A document's pieces and concepts with their scores, in the form of core/summary/graph.hpp."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ddnlp.formats.text.documents import SourceSentence, count_words
from ddnlp.models.summary import english
from ddnlp.models.summary.concepts import Concepts, find_concepts, is_full, terms_of_text
from ddnlp.models.summary.model import SummaryModel, logistic
from ddnlp.models.summary.pieces import Pieces, render, render_cuts, split, whole, written_words

# The constants here were chosen by hand.
SENTENCE_COST = 0.03
DANGLING_COST = 0.05
FRAGMENT_COST = 0.15
# What a query adds to the log odds of a concept with one of its words, and of one beside them.
# Concepts in sentences without them lose as much as those of the best sentence gain.
QUERY_WORD_ODDS, QUERY_SENTENCE_ODDS = 2.0, 2.0
QUERY_WORD_SCORE = 2.0
# The knapsack keeps two tables of 8 bytes for each piece and word of the budget.
MAX_KNAPSACK_CELLS = 10_000_000

# A concept's token: the one or two pieces that must be kept for it to be read.
Token = tuple[int, ...]


@dataclass
class Scores:
    """A summary earns the scores of its pieces, and of each concept of which it has a token.

    `sentences` lists those that can be used, as (number, first piece, pieces).
    """

    is_extractive: bool = False
    sentences: list[tuple[int, int, Pieces]] = field(default_factory=list)
    parents: list[int] = field(default_factory=list)
    words: list[int] = field(default_factory=list)
    pieces: list[float] = field(default_factory=list)
    concepts: dict[tuple[Token, ...], float] = field(default_factory=dict)

    def add_concept(self, tokens: set[Token], score: float) -> None:
        """Concepts with the same tokens merge, and one that is just a piece joins its score."""
        # A token below another one adds nothing.
        key = tuple(
            token
            for token in sorted(tokens)
            if not any((p,) in tokens and (p,) != token for end in token for p in self._path(end))
        )
        if len(key) == 1 and len(key[0]) == 1:
            self.pieces[key[0][0]] += score
        elif key:
            self.concepts[key] = self.concepts.get(key, 0.0) + score

    def token(self, one: int, other: int) -> Token:
        upper, lower = min(one, other), max(one, other)
        return (lower,) if upper in self._path(lower) else (upper, lower)

    def numbered(self) -> tuple[list[Token], list[list[int]]]:
        """The pairs of pieces, which are numbered after the pieces; and each concept's tokens."""
        pairs = sorted({token for key in self.concepts for token in key if token[1:]})
        number = {pair: part for part, pair in enumerate(pairs, len(self.parents))}
        return pairs, [[number.get(token, token[0]) for token in key] for key in self.concepts]

    def fits_knapsack(self, budget: int) -> bool:
        return len(self.parents) * (budget + 1) <= MAX_KNAPSACK_CELLS

    def texts(
        self, source: Sequence[SourceSentence], on: Container[int], *, cuts: bool = False
    ) -> list[str]:
        """The sentences that these pieces spell; with `cuts`, with what is cut marked in them."""
        texts = []
        for number, first, pieces in self.sentences:
            if first in on:
                kept = [first + piece in on for piece in pieces.of_token]
                if self.is_extractive and not cuts:
                    texts.append(source[number].text)
                else:
                    texts.append((render_cuts if cuts else render)(source[number], kept))
        return texts

    def _path(self, piece: int) -> Iterator[int]:
        while piece >= 0:
            yield piece
            piece = self.parents[piece]


def score_document(
    sentences: Sequence[SourceSentence], model: SummaryModel, extractive: bool, query: str
) -> Scores:
    scores, concepts = Scores(extractive), find_concepts(sentences)
    piece_of: dict[int, list[int]] = {}
    texts = set()
    for number, sentence in enumerate(sentences):
        # A repeated sentence counts towards frequencies, but only its first copy can be chosen.
        if not concepts.terms[number] or sentence.text in texts:
            continue
        texts.add(sentence.text)
        pieces, first = (whole if extractive else split)(sentence), len(scores.parents)
        _add_sentence(scores, number, sentence, pieces, model)
        piece_of[number] = [first + piece for piece in pieces.of_token]
    for places, score in _scored_places(concepts, model, query):
        tokens = {
            scores.token(piece_of[number][one], piece_of[number][other])
            for number, one, other in places
            if number in piece_of
        }
        scores.add_concept(tokens, score)
    return scores


def _add_sentence(
    scores: Scores, number: int, sentence: SourceSentence, pieces: Pieces, model: SummaryModel
) -> None:
    first = len(scores.parents)
    scores.sentences.append((number, first, pieces))
    scores.parents += [-1, *(first + parent for parent in pieces.parents[1:])]
    scores.words += [0] * len(pieces.parents)
    for start, last in written_words(sentence):
        written = "".join(sentence.spellings[start : last + 1])
        scores.words[first + pieces.of_token[start]] += (
            1 if written.isalnum() else count_words(written)
        )
    opening = next(form for form in sentence.forms if any(map(str.isalnum, form)))
    is_dangling = sentence.position > 0 and opening.lower() in english.ANAPHORS
    scores.pieces.append(
        -SENTENCE_COST - DANGLING_COST * is_dangling - FRAGMENT_COST * (not is_full(sentence))
    )
    # A branch is cut when its parent is on and it is off: the parent pays, and it pays back.
    for parent, kind in zip(pieces.parents[1:], pieces.kinds[1:], strict=True):
        scores.pieces.append(model.cut_costs[kind])
        scores.pieces[first + parent] -= model.cut_costs[kind]


def _scored_places(
    concepts: Concepts, model: SummaryModel, query: str
) -> Iterator[tuple[list[tuple[int, int, int]], float]]:
    log_odds = model.log_odds(concepts)
    asked = terms_of_text(query)
    stems = {term.stem for term in asked if term.is_content} or {term.stem for term in asked}
    matches = [len(stems.intersection(term.stem for term in row)) for row in concepts.terms]
    if any(matches):
        log_odds += QUERY_WORD_ODDS * np.array([not stems.isdisjoint(n) for n in concepts.names])
        match = np.array([max(matches[place[0]] for place in found) for found in concepts.places])
        log_odds += QUERY_SENTENCE_ODDS * (2 * match / max(matches) - 1)
    yield from zip(concepts.places, logistic(log_odds).tolist(), strict=True)
    for stem in sorted(stems):
        rows = enumerate(concepts.terms)
        found = [
            (n, term.token, term.token) for n, row in rows for term in row if term.stem == stem
        ]
        yield found, QUERY_WORD_SCORE
