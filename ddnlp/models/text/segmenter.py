"""Sentences, tokens and multiword tokens, by three decisions that a treebank teaches:

1. between two atoms, whether a token ends;
2. at a token that has an expansion, whether it stands for those words;
3. after a token, whether a sentence ends.

Each is a logistic regression on a window, so the proof checker repeats it without the core.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, ModelFile, pack_strings
from ddnlp.formats.text.paragraphs import Segments
from ddnlp.formats.text.source import Span
from ddnlp.models.text.atoms import (
    atom_spans,
    emoji_spans,
    emphasis_spans,
    ends_long_word,
    note_spans,
)
from ddnlp.models.text.expansions import STEM, Expansions
from ddnlp.models.text.features import ATOM_ATTRIBUTES, TOKEN_ATTRIBUTES, Describer, Rows
from ddnlp.models.text.window import Decision

_KIND = ATOM_ATTRIBUTES.index("kind")
_RULE = TOKEN_ATTRIBUTES.index("rule")


@dataclass(frozen=True)
class Segmenter:
    """`bridges` are the kinds of atom between which a token may hold a space, as in `20 000`.

    Where `has_ranges` is false, the treebank writes `do` and `n't` as tokens of their own.
    """

    describer: Describer
    cut: Decision
    expand: Decision
    end: Decision
    bridges: NDArray[np.uint32]
    has_ranges: bool
    scripts: Collection[str]

    def segment(self, text: str) -> Segments:
        """One paragraph, with single spaces."""
        if not (atoms := atom_spans(text)):
            return Segments([], {}, [])
        notes, emphasis = note_spans(text), emphasis_spans(text)
        spans = self._tokens(text, atoms, [*notes, *emphasis, *emoji_spans(text)])
        forms = [text[start:end] for start, end in spans]
        edges = edges_of(spans)
        spaced = spaces_after(edges)
        rows = self.describer.tokens(forms, spaced)
        if notes or emphasis:
            odds = self._odds_without(forms, edges, spaced, notes, emphasis)
        else:
            odds = self.end.odds(rows, np.arange(len(rows)))
        at = expandable(rows)
        words = {}
        for index in at[self.expand.odds(rows, at) > 0].tolist():
            if expansion := self.describer.expansion(forms[index]):
                words[index] = expansion.words
        found = Segments(spans, words, odds.tolist())
        return found if self.has_ranges else _without_ranges(found, forms)

    def _tokens(self, text: str, atoms: list[Span], marks: list[Span]) -> list[Span]:
        edges = edges_of(atoms)
        spaced = spaces_after(edges)
        rows = self.describer.atoms(text, atoms, spaced)
        at = open_gaps(rows, spaced, self.bridges)
        is_last = np.ones(len(atoms), bool)
        is_last[at] = self.cut.odds(rows, at) > 0
        if marks:
            # In `agreed.3`, the stop ends the word and 3 is a footnote mark.
            stops = [start - 1 for start, _ in marks if ends_long_word(text, start)]
            is_last |= np.isin(edges[:, 1], [*chain.from_iterable(marks), *stops])
        if is_last.all():
            return atoms
        lasts = np.flatnonzero(is_last)
        starts = [atoms[0][0], *edges[lasts[:-1] + 1, 0].tolist()]
        return [*zip(starts, edges[lasts, 1].tolist(), strict=True)]

    def _odds_without(
        self,
        forms: Sequence[str],
        edges: NDArray[np.intp],
        spaced: NDArray[np.bool_],
        notes: list[Span],
        emphasis: list[Span],
    ) -> NDArray[np.float64]:
        """Decide as if the marks were not there. A sentence then ends after its notes."""
        is_note, is_emphasis = _within(edges, notes), _within(edges, emphasis)
        shown = np.flatnonzero(~(is_note | is_emphasis))
        ends = np.flatnonzero(~(np.append(is_note[1:], False) | is_emphasis))
        ends = ends[np.searchsorted(ends, shown).clip(max=len(ends) - 1)]
        odds = np.full(len(forms), -np.inf)
        if len(shown):
            rows = self.describer.tokens([forms[i] for i in shown.tolist()], spaced[ends])
            odds[ends] = self.end.odds(rows, np.arange(len(rows)))
        return odds

    @classmethod
    def read(cls, file: ModelFile) -> "Segmenter":
        keys, classes = file.strings("segmenter.keys"), file.strings("segmenter.classes")
        numbers = file.indices("segmenter.class_of", len(classes), len(keys)).tolist()
        file.require(all(own.count(" ") == 2 for own in classes), "a class of words is incomplete")
        listed = [line.split("\t") for line in file.strings("segmenter.expansions")]
        patterns = [tuple(line.split("\t")) for line in file.strings("segmenter.patterns")]
        is_sound = all(len(own) > 2 and all(own) for own in listed) and all(
            len(own) > 1 and own.count(STEM) == 1 for own in patterns
        )
        file.require(is_sound, "a multiword token is incomplete")
        expansions = Expansions({key: tuple(words) for key, *words in listed}, patterns)
        lexicon = dict(zip(keys, map(classes.__getitem__, numbers), strict=True))
        return cls(
            Describer(lexicon, expansions),
            Decision.read(file, "segmenter.cut", ATOM_ATTRIBUTES),
            Decision.read(file, "segmenter.expand", TOKEN_ATTRIBUTES),
            Decision.read(file, "segmenter.end", TOKEN_ATTRIBUTES),
            file.array("segmenter.bridges", np.uint32, None),
            bool(file.array("segmenter.has_ranges", np.uint8, 1)[0]),
            file.strings("segmenter.scripts"),
        )

    def arrays(self) -> Arrays:
        lexicon, expansions = self.describer.lexicon, self.describer.expansions
        classes = {own: number for number, own in enumerate(sorted({*lexicon.values()}))}
        lists = {
            "keys": [*lexicon],
            "classes": [*classes],
            "expansions": ["\t".join((key, *words)) for key, words in expansions.listed.items()],
            "patterns": [*map("\t".join, expansions.patterns)],
            "scripts": sorted(self.scripts),
        }
        arrays: Arrays = {name: pack_strings(strings) for name, strings in lists.items()}
        arrays["class_of"] = np.array([classes[own] for own in lexicon.values()], np.int32)
        arrays |= {"bridges": self.bridges, "has_ranges": np.array([self.has_ranges], np.uint8)}
        arrays |= self.cut.arrays("cut") | self.expand.arrays("expand") | self.end.arrays("end")
        return {f"segmenter.{name}": array for name, array in arrays.items()}


def edges_of(spans: Sequence[Span]) -> NDArray[np.intp]:
    return np.fromiter(chain.from_iterable(spans), np.intp, 2 * len(spans)).reshape(-1, 2)


def spaces_after(edges: NDArray[np.intp]) -> NDArray[np.bool_]:
    spaced = np.ones(len(edges), bool)
    spaced[:-1] = edges[1:, 0] > edges[:-1, 1]
    return spaced


def gap_kinds(rows: Rows) -> NDArray[np.uint32]:
    return rows[:-1, _KIND] * np.uint32(31) + rows[1:, _KIND]


def open_gaps(rows: Rows, spaced: NDArray[np.bool_], bridges: Rows) -> NDArray[np.intp]:
    """The atoms after which a token may go on."""
    is_open = ~spaced[:-1]
    if len(bridges):
        is_open |= (gap_kinds(rows)[:, None] == bridges).any(axis=1)
    return np.flatnonzero(is_open)


def expandable(rows: Rows) -> NDArray[np.intp]:
    return np.flatnonzero(rows[:, _RULE])  # The hash of no rule is 0.


def _within(edges: NDArray[np.intp], spans: list[Span]) -> NDArray[np.bool_]:
    is_within = np.zeros(len(edges), bool)
    for start, end in spans:
        is_within |= (edges[:, 0] >= start) & (edges[:, 1] <= end)
    return is_within


def _without_ranges(found: Segments, forms: Sequence[str]) -> Segments:
    """Words that are substrings of their token become tokens."""
    flat = Segments([], {}, [])
    for index, (start, end) in enumerate(found.spans):
        words = found.words.get(index, ())
        if "".join(words) == forms[index]:
            for word in words[:-1]:
                flat.spans.append((start, start := start + len(word)))
                flat.odds.append(-np.inf)
        elif words:
            flat.words[len(flat.spans)] = words
        flat.spans.append((start, end))
        flat.odds.append(found.odds[index])
    return flat
