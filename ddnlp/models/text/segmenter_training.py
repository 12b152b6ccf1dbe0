"""Trains the segmenter on a treebank's text, which its `SpaceAfter=No` gives.

So that it learns what to do with words that it has not seen, each tenth of the data is described
with the lexicon of the other nine.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.prose import script_counts
from ddnlp.formats.text.source import GoldSentence, GoldToken, Span
from ddnlp.models.tagging.maxent_training import train_binary
from ddnlp.models.text import features
from ddnlp.models.text.atoms import atom_spans, key_of
from ddnlp.models.text.expansions import Expansions
from ddnlp.models.text.features import ATOM_ATTRIBUTES, TOKEN_ATTRIBUTES, Describer, Rows
from ddnlp.models.text.hashed import Weights, bits_for, places
from ddnlp.models.text.segmenter import (
    Segmenter,
    expandable,
    gap_kinds,
    open_gaps,
    spaces_after,
)
from ddnlp.models.text.variations import varied
from ddnlp.models.text.window import Decision, Window

# Chosen on slices of the training sets.
_FOLDS = 10
_LONGEST_PARAGRAPH = 12  # In sentences.
_LEAST_WEIGHT = 0.04
_LEAST_SCRIPT_SHARE = 0.02
_FEWEST_BRIDGES = 3


class _Paragraph(NamedTuple):
    """Tokens that the treebank cuts inside an atom count as one, of several words."""

    text: str
    atoms: list[Span]
    spans: list[Span]
    words: list[tuple[str, ...]]
    is_final: list[bool]


class _Lesson(NamedTuple):
    rows: Rows
    at: NDArray[np.intp]
    answers: NDArray[np.bool_]  # For all places.


def train_segmenter(sentences: Sequence[GoldSentence]) -> Segmenter | None:
    """None if the treebank does not show where its text had no spaces."""
    tokens = [token for sentence in sentences for token in sentence.tokens]
    if all(token.has_space and len(token.words) == 1 for token in tokens) and not any(
        sentence.has_text for sentence in sentences
    ):
        return None
    edges = [len(sentences) * fold // _FOLDS for fold in range(_FOLDS + 1)]
    shown = [*varied(sentences)]
    folds = [[*_paragraphs(shown[start:end])] for start, end in pairwise(edges)]
    cuts, expands, ends = [], [], []
    for fold, (start, end) in enumerate(pairwise(edges)):
        others = [own for other in (*folds[:fold], *folds[fold + 1 :]) for own in other]
        describer = _describer([*sentences[:start], *sentences[end:]], others)
        for paragraph in folds[fold]:
            cuts.append(_cut_lesson(describer, paragraph))
            expand, final = _token_lessons(describer, paragraph)
            expands.append(expand)
            ends.append(final)
    counts = Counter(
        kind for rows, spaced, is_cut in cuts for kind in gap_kinds(rows)[(spaced & ~is_cut)[:-1]]
    )
    bridges = np.array(sorted(k for k, n in counts.items() if n >= _FEWEST_BRIDGES), np.uint32)
    gaps = [_Lesson(rows, open_gaps(rows, spaced, bridges), cut) for rows, spaced, cut in cuts]
    scripts = script_counts("".join(token.form for token in tokens))
    return Segmenter(
        _describer(sentences, [own for fold in folds for own in fold]),
        _train(Window(ATOM_ATTRIBUTES, features.CUT), gaps, default=True),
        _train(Window(TOKEN_ATTRIBUTES, features.EXPAND), expands),
        _train(Window(TOKEN_ATTRIBUTES, features.END), ends),
        bridges,
        any(len(token.words) > 1 for token in tokens),
        {name for name, n in scripts.items() if n >= _LEAST_SCRIPT_SHARE * scripts.total()},
    )


def _paragraphs(sentences: Sequence[GoldSentence]) -> Iterator[_Paragraph]:
    run: list[GoldSentence] = []
    for sentence in sentences:
        if run and (sentence.opens_paragraph or len(run) == _LONGEST_PARAGRAPH):
            yield from _paragraph(run)
            run = []
        run.append(sentence)
    yield from _paragraph(run)


def _paragraph(sentences: Sequence[GoldSentence]) -> Iterator[_Paragraph]:
    text = ""
    tokens: list[tuple[int, int, tuple[str, ...], bool]] = []
    for sentence in sentences:
        for number, token in enumerate(sentence.tokens, 1):
            is_final = number == len(sentence.tokens)
            tokens.append((len(text), len(text) + len(token.form), token.words, is_final))
            is_word_end = is_final and token.form[-1].isalnum() and token.form.isascii()
            text += token.form + " " * (token.has_space or is_word_end)
    found = _Paragraph(text, atom_spans(text), [], [], [])
    atom_ends, is_open = {end for _, end in found.atoms}, False
    for start, end, words, is_final in tokens:
        if is_open:
            start, words = found.spans.pop()[0], found.words.pop() + words
            found.is_final.pop()
        found.spans.append((start, end))
        found.words.append(words)
        found.is_final.append(is_final)
        is_open = end not in atom_ends
    if found.atoms:
        yield found


def _describer(sentences: Sequence[GoldSentence], paragraphs: Iterable[_Paragraph]) -> Describer:
    expansions = Expansions.learn(
        (own.text[start:end], words)
        for own in paragraphs
        for (start, end), words in zip(own.spans, own.words, strict=True)
        if len(words) > 1
    )
    counts = Counter((t, i > 0) for own in sentences for i, t in enumerate(own.tokens))
    return Describer(_lexicon(counts), expansions)


def _lexicon(counts: Counter[tuple[GoldToken, bool]]) -> dict[str, str]:
    """`counts` is by token, and by whether the token is past the start of its sentence."""
    tags: defaultdict[str, Counter[str]] = defaultdict(Counter)
    cases: defaultdict[str, list[int]] = defaultdict(lambda: [0, 0])
    for (token, is_inside), times in counts.items():
        for word, tag in zip(token.words, token.tags, strict=True):
            tags[key := key_of(word)][tag] += times
            cases[key][word[0].isupper()] += times * is_inside
        if len(token.words) > 1:
            tags[key := key_of(token.form)][token.tags[0]] += times
            cases[key][token.form[0].isupper()] += times * is_inside
    return {key: f"{tags[key].most_common(1)[0][0]} {_case(*cases[key])}" for key in sorted(tags)}


def _case(lower: int, upper: int) -> str:
    return "-" if not lower + upper else "a" if lower > 9 * upper else "A" if upper > lower else "b"


def _cut_lesson(
    describer: Describer, paragraph: _Paragraph
) -> tuple[Rows, NDArray[np.bool_], NDArray[np.bool_]]:
    edges = np.array(paragraph.atoms)
    spaced = spaces_after(edges)
    is_cut = np.isin(edges[:, 1], [end for _, end in paragraph.spans])
    return describer.atoms(paragraph.text, paragraph.atoms, spaced), spaced, is_cut


def _token_lessons(describer: Describer, paragraph: _Paragraph) -> tuple[_Lesson, _Lesson]:
    forms = [paragraph.text[start:end] for start, end in paragraph.spans]
    rows = describer.tokens(forms, spaces_after(np.array(paragraph.spans)))
    is_expanded = np.array([len(words) > 1 for words in paragraph.words])
    return (
        _Lesson(rows, expandable(rows), is_expanded),
        _Lesson(rows, np.arange(len(rows) - 1), np.array(paragraph.is_final)),
    )


def _train(window: Window, lessons: Sequence[_Lesson], default: bool = False) -> Decision:
    """With no example to learn from, the answer is always `default`."""
    keys = np.concatenate([window.keys(rows, at) for rows, at, _ in lessons])
    answers = np.concatenate([answers[at] for _, at, answers in lessons])
    if not len(answers):
        return Decision(window, Weights(np.full(2, default, np.int8)))
    bits = bits_for(keys.size // 8)
    used, numbers = np.unique(places(keys, bits), return_inverse=True)
    weights = train_binary(numbers.reshape(keys.shape).astype(np.int32), answers)
    weights[np.abs(weights) < _LEAST_WEIGHT] = 0
    return Decision(window, Weights.rounded(bits, used, weights))
