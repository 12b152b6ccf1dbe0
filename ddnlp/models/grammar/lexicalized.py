"""A head-driven lexicalised grammar: Model 1 of Collins (1999), with the latest sister remembered.

A phrase P whose head word is w, with the tag t, makes

    its head child H                 p(H | P, t, w)
    outwards on each side, sisters   p(M, m | P, side, latest sister, H, a verb so far, t, w)
      M with head tag m and word v   p(v | m, M, P, side, t, w)
    and then a stop                  as a sister with no label

The root is the one child of a phrase with no label. Each distribution backs off by dropping its
conditions from the right; that of words ends in the lexicon's p(v | m). Symbols are numbered as in
the plain grammar, tags first, and that grammar also guides the search.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.limits import MAX_UNPACKED_BYTES
from ddnlp.formats.own.compressed import compressed, expanded
from ddnlp.formats.own.modelfile import (
    Arrays,
    ModelFile,
    PickledAsFile,
    Provenance,
    pack_strings,
    read_model,
    write_model,
)
from ddnlp.formats.streams import PathLike
from ddnlp.models.defaults import DEPENDENCY_WEIGHT, default_model
from ddnlp.models.grammar.head_rules import best_ranked
from ddnlp.models.grammar.pcfg import Grammar, grammar_of_file
from ddnlp.models.grammar.split_lexicon import SplitLexicon
from ddnlp.models.words.spelling import VERBAL_TAGS, word_forms

Ints = NDArray[np.int32]

KIND, _VERSION = "lexicalized", 2  # Version 2 adds the weight, and has a PCFG of version 2.
NONE = -1  # No sister yet, a stop, the root's parent, or an unknown word.
RIGHT, LEFT = 0, 1

# Stored files rest on these values: a change needs a new format version.
MOST_UNARIES = 4
LEVELS = ([1, 2, 3], [2, 3, 5, 6, 7], [2, 5, 6])  # How many conditions each level of back-off has.
_COLUMNS = (5, 10, 8)


class Events(NamedTuple):
    """Each row has the conditions in the order above, then the outcome, then a count. The rows are
    sorted and distinct."""

    heads: Ints
    modifiers: Ints
    words: Ints


class Support(NamedTuple):
    """Two special symbols, and what may occur. Phrases are numbered from 0 here."""

    root: int
    glue: int
    is_verb: NDArray[np.bool_]  # (tags,)
    may_head: NDArray[np.bool_]  # (phrases, symbols)
    may_carry: NDArray[np.bool_]  # (phrases, tags)
    may_modify: NDArray[np.bool_]  # (phrases, sides, symbols)


@dataclass(eq=False, repr=False)
class LexicalizedGrammar(PickledAsFile):
    plain: Grammar
    vocabulary: list[str]  # Of `word_keys`.
    events: Events
    ranks: Ints  # (labels, symbols): HeadRules.rank
    provenance: Provenance
    dependency_weight: float = DEPENDENCY_WEIGHT  # In `parse-lex`, unless the user gives another.

    @classmethod
    def load(cls, path: PathLike | None = None) -> LexicalizedGrammar:
        """Read a file, or the default English model."""
        path = default_model("english.lexicalized") if path is None else path
        file = expanded(read_model(path, KIND, _VERSION))
        plain = grammar_of_file(file)
        file.require(isinstance(plain.lexicon, SplitLexicon), "it has no trained lexicon")
        tags, symbols = len(plain.tags), len(plain.tags) + len(plain.labels)
        heads, modifiers, words = map(_read_events, [file] * 3, Events._fields, _COLUMNS)
        parent, side, latest, head, has_verb, _, _, sister, sister_tag, _ = modifiers.T
        is_phrase = parent != NONE
        is_in_range = (
            _within(heads[:, 0], tags, symbols)
            and _within(heads[:, 1], 0, tags)
            and _within(heads[:, 3], 0, symbols)
            and _within(parent[is_phrase], tags, symbols)
            and _within(side[is_phrase], RIGHT, LEFT + 1)
            and _within(latest[is_phrase], NONE, symbols)
            and _within(head[is_phrase], 0, symbols)
            and _within(has_verb[is_phrase], 0, 2)
            and _within(sister[is_phrase], NONE, symbols)
            and _within(sister_tag[is_phrase & (sister != NONE)], 0, tags)
        )
        file.require(is_in_range, "an event has an unknown symbol")
        seen_labels = np.count_nonzero(np.bincount(heads[:, 0]))
        file.require(seen_labels < len(plain.labels), "it has no glue")
        file.require(plain.symbol_label[plain.start] >= 0, "its root has no label")
        ranks = file.indices("ranks", 2**31, len(plain.labels), symbols)
        events = Events(heads, modifiers, words)
        weight = DEPENDENCY_WEIGHT
        if file.version > 1:
            weight = float(file.finite("dependency_weight", np.float64, 1)[0])
        file.require(0 <= weight <= 1e4, "its weight is out of range")
        return cls(plain, file.strings("vocabulary"), events, ranks, file.provenance, weight)

    def save(self, path: PathLike) -> None:
        arrays: Arrays = {"vocabulary": pack_strings(self.vocabulary), "ranks": self.ranks}
        arrays["dependency_weight"] = np.array([self.dependency_weight], np.float64)
        for name, rows in self.events._asdict().items():
            by_column = np.ascontiguousarray(rows.T, "<i4").tobytes()
            arrays[f"events.{name}"] = np.frombuffer(zlib.compress(by_column), np.uint8)
        write_model(
            path, KIND, _VERSION, compressed(self.plain.to_arrays() | arrays), self.provenance
        )

    def numbers(self, words: Sequence[str]) -> Ints:
        return np.array([self._word_index.get(key, NONE) for key in word_keys(words)], np.int32)

    def emissions(self, words: Sequence[str]) -> NDArray[np.float64]:
        """log p(word | tag), (words, tags)."""
        assert isinstance(self.plain.lexicon, SplitLexicon)
        return self.plain.lexicon.lexicon.emissions(words)

    def rank(self, phrase: str, child: str) -> int:
        tags, labels = self.plain.tags, self.plain.labels
        symbol = tags.index(child) if child in tags else len(tags) + labels.index(child)
        return int(self.ranks[labels.index(phrase), symbol])

    def head_conflict(self, rank: Callable[[str, str], int]) -> str | None:
        """A phrase of the training trees to which other head rules would give another head."""
        names, rank = [*self.plain.tags, *self.plain.labels], cache(rank)
        rows = self.steps[:, [0, 1, 3, 5]]
        _, firsts = np.unique(rows @ len(names) ** np.arange(4), return_index=True)
        for parent, side, head, sister in rows[firsts].tolist():
            pair = [names[head], names[sister]][:: 1 if side == RIGHT else -1]
            if best_ranked([rank(names[parent], child) for child in pair]) != side:
                return f"they differ on the head of {names[parent]} over {' and '.join(pair)}"
        return None

    @cached_property
    def steps(self) -> Ints:
        """The distinct events for sisters, without the head's tag and word, in order."""
        columns = self.events.modifiers.T
        # Rows with the same conditions are neighbours, and one number for a row is quick to sort.
        opens = np.append(True, (columns[:5, 1:] != columns[:5, :-1]).any(0))
        is_step = (columns[0] != NONE) & (columns[7] != NONE)
        steps = (opens.cumsum() - 1)[is_step], columns[7][is_step], columns[8][is_step]
        shape = len(opens), self.ranks.shape[1], len(self.plain.tags)
        numbers = np.sort(np.ravel_multi_index(steps, shape))
        run, *outcome = np.unravel_index(numbers[np.diff(numbers, prepend=NONE) > 0], shape)
        rows = np.array([*columns[:5, np.flatnonzero(opens)[run]], *outcome], np.int32).T
        rows = rows[np.lexsort(rows.T[::-1])]
        return np.ascontiguousarray(rows[np.diff(rows, axis=0, prepend=NONE).any(1)])

    @cached_property
    def _word_index(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.vocabulary)}

    def support(self) -> Support:
        """A phrase may have the head children, head tags and sisters that it had in training.

        The glue is the label that training never showed. It stands under the root, over anything.
        """
        plain, heads = self.plain, self.events.heads
        tags, (labels, symbols) = len(plain.tags), self.ranks.shape
        may_head, may_carry = np.zeros((labels, symbols), bool), np.zeros((labels, tags), bool)
        may_modify = np.zeros((labels, 2, symbols), bool)
        may_head[heads[:, 0] - tags, heads[:, 3]] = True
        may_carry[heads[:, 0] - tags, heads[:, 1]] = True
        parent, side, sister = self.steps[:, [0, 1, 5]].T
        may_modify[parent - tags, side, sister] = True
        root, glue = int(plain.symbol_label[plain.start]), int(may_head.any(1).argmin())
        for allowed in (may_head[glue], *may_modify[glue]):
            allowed[:] = True
            allowed[[tags + root, tags + glue]] = False
        may_head[root, tags + glue] = may_carry[[root, glue]] = True
        is_verb = np.array([is_verb_tag(tag) for tag in plain.tags])
        return Support(tags + root, tags + glue, is_verb, may_head, may_carry, may_modify)


def word_keys(words: Sequence[str]) -> list[str]:
    """The words, less a capital that merely opens the sentence."""
    pairs = zip(words, word_forms(words), strict=True)
    return [word if form == word else word.lower() for word, form in pairs]


def is_verb_tag(tag: str) -> bool:
    return tag.startswith(VERBAL_TAGS)


def _within(values: Ints, start: int, stop: int) -> bool:
    return bool(((values >= start) & (values < stop)).all())


def _read_events(file: ModelFile, name: str, columns: int) -> Ints:
    """The rows lie in memory by column, as in the file."""
    data = file.unpacked(f"events.{name}", MAX_UNPACKED_BYTES)
    is_whole = len(data) and len(data) % (4 * columns) == 0
    file.require(is_whole, f"events.{name} has the wrong size")
    rows: Ints = data.view("<i4").reshape(columns, -1).T
    rises = np.zeros(len(rows) - 1, bool)
    for column in rows.T[-2::-1]:
        rises = (column[1:] > column[:-1]) | (rises & (column[1:] == column[:-1]))
    file.require(rises.all(), f"events.{name} is out of order")
    file.require((rows[:, -1] > 0).all(), "an event has no count")
    file.require(rows[:, -1].sum(dtype=np.int64) < 2**32, "its counts are too large")
    return rows
