"""A document's concepts, which are bigrams of stems, and the features that score them."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.documents import SourceSentence
from ddnlp.models.summary.english import COPULAS, FUNCTION_WORDS, PERSONAL_WORDS
from ddnlp.models.summary.pieces import written_words
from ddnlp.models.summary.stemmer import porter_stemmer

_OF_COUNTS = ("bias", "sentences", "share", "documents", "length")
_OF_WORDS = (
    *("rarer word", "commoner word", "one function word", "two function words", "name"),
    *("one capital", "number", "personal", "copula", "title words"),
)
# Each of these is the best that any occurrence has.
_OF_PLACES = ("unbroken", "outside brackets", "central", "short sentence", "early in sentence")
_OF_ORDER = (
    *("first sentence", "first full sentence", "second full sentence"),
    *("first 50 words", "first 200 words", "heading"),
)
FEATURES = (*_OF_COUNTS, *_OF_WORDS, *_OF_PLACES, *_OF_ORDER)

Concept = tuple[str, ...]

_USUAL_SENTENCES = 50  # Chosen by hand.
_BREAKS = frozenset(',;:()[]"“”.')
# Ideographs have no spaces between them, so each is a term. An address is one term.
_TERM = re.compile(
    r"^(?:\S+@|https?:|www\.)\S+|[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]+"
)


class Term(NamedTuple):
    token: int
    stem: str
    is_content: bool
    written: str


@dataclass(frozen=True)
class Concepts:
    """`places[c]` lists (sentence, token, token) for each occurrence; `features` has a row each."""

    terms: list[list[Term]]
    names: list[Concept]
    places: list[list[tuple[int, int, int]]]
    features: NDArray[np.float64]


def lexical_keys(name: Concept) -> tuple[str, str, str]:
    """The names of the weights of its first word, its second word and the pair."""
    return f"{name[0]} *", f"* {name[1]}", " ".join(name)


@lru_cache(maxsize=1 << 16)
def _analyse(word: str) -> list[tuple[str, bool, str]]:
    terms = []
    for written in _TERM.findall(word):
        lower = written.lower()
        stem = porter_stemmer()(lower) if 3 < len(lower) < 40 else lower
        terms.append((stem, lower not in FUNCTION_WORDS, written))
    return terms


def terms_of_text(text: str) -> list[Term]:
    return [Term(0, *term) for word in text.split() for term in _analyse(word)]


def _terms(sentence: SourceSentence) -> list[Term]:
    spellings = sentence.spellings
    return [
        Term(first, *term)
        for first, last in written_words(sentence)
        for term in _analyse("".join(spellings[first : last + 1]))
    ]


def is_full(sentence: SourceSentence) -> bool:
    """False for what looks like a heading, a byline or a caption."""
    forms = sentence.forms
    is_numbered = len(forms) < 9 and forms[0][0].isdigit() and "." in "".join(forms[:2])
    is_ended = any(not form.strip(".!?…。！？") for form in forms[-8:])
    return is_ended and len(forms) > 4 and not is_numbered


def find_concepts(sentences: Sequence[SourceSentence]) -> Concepts:
    terms = [_terms(sentence) for sentence in sentences]
    contents = [{term.stem for term in row if term.is_content} for row in terms]
    spread = Counter(chain.from_iterable(contents))
    weight = {stem: math.log(count) for stem, count in spread.items()}
    # Where nearly every sentence has the same word, they were picked for it: order means nothing.
    is_bag = len(sentences) >= 20 and max(spread.values(), default=0) > 0.7 * len(sentences)
    openings = (row for row, s in zip(contents, sentences, strict=True) if s.position == 0)
    title = set() if is_bag else set(chain.from_iterable(openings))
    numbers: dict[Concept, int] = {}
    places: list[list[tuple[int, int, int]]] = []
    of_words, owners = [], []
    for number, row in enumerate(terms):
        for first, second in pairwise(row):
            concept = numbers.setdefault((first.stem, second.stem), len(numbers))
            if concept == len(places):
                places.append([])
                of_words.append(_word_features(first, second, weight, title))
            places[concept].append((number, first.token, second.token))
            owners.append(concept)
    if not places:
        return Concepts(terms, [], [], np.zeros((0, len(FEATURES))))
    best = np.zeros((len(places), len(_OF_PLACES) + len(_OF_ORDER)))
    np.maximum.at(best, owners, _place_features(sentences, terms, weight))
    best[:, len(_OF_PLACES) :] *= not is_bag
    document = list(accumulate(sentence.position == 0 for sentence in sentences))
    counts = np.array([len({place[0] for place in found}) for found in places])
    documents = np.array([len({document[place[0]] for place in found}) for found in places])
    ones, size = np.ones(len(places)), len(sentences)
    length = ones * math.log(size / _USUAL_SENTENCES)
    of_counts = ones, np.log(counts), (counts - 1) / size, np.log(documents), length
    features = np.column_stack([*of_counts, np.array(of_words, np.float64), best])
    return Concepts(terms, list(numbers), places, features)


def _place_features(
    sentences: Sequence[SourceSentence], terms: list[list[Term]], weight: dict[str, float]
) -> NDArray[np.float64]:
    """The features of each bigram's place and order, in the order of the text."""
    offset = full_sentences = 0
    of_sentences = []
    unbroken: list[bool] = []
    outside: list[bool] = []
    for sentence, row in zip(sentences, terms, strict=True):
        if sentence.position == 0:
            offset = full_sentences = 0
        forms, full = sentence.forms, is_full(sentence)
        full_sentences += full
        depths = list(accumulate((form in "([") - (form in ")]") for form in forms))
        tokens = [term.token for term in row]
        unbroken += [b - a < 2 or _BREAKS.isdisjoint(forms[a + 1 : b]) for a, b in pairwise(tokens)]
        outside += [depths[token] <= 0 for token in tokens[1:]]
        content = [weight[term.stem] for term in row if term.is_content]
        central = math.fsum(content) / max(1, len(content))
        order = sentence.position == 0, *(full and full_sentences == n for n in (1, 2))
        of_sentences.append((central, 1 / max(1, len(row)), not full, offset, *order))
        offset += len(row)
    bigrams = [max(0, len(row) - 1) for row in terms]
    centrality, shortness, is_heading, offsets, *orders = np.repeat(of_sentences, bigrams, axis=0).T
    index = np.arange(sum(bigrams)) - np.repeat(np.cumsum(bigrams) - bigrams, bigrams)
    # The math module's results are the same on every processor, and NumPy's are not.
    early = np.array([0.9**n for n in range(max(bigrams))])[index]
    before = offsets.astype(int) + index
    nearness = (
        np.array([math.exp(-n / scale) for n in range(before.max() + 1)])[before]
        for scale in (50, 200)
    )
    of_places = unbroken, outside, centrality, shortness, early
    return np.column_stack([*of_places, *orders, *nearness, is_heading])


def _word_features(
    first: Term, second: Term, weight: dict[str, float], title: set[str]
) -> tuple[float, ...]:
    content = [term for term in (first, second) if term.is_content]
    weights, capitals, in_title = [], 0, 0
    for term in content:
        weights.append(weight[term.stem])
        capitals += term.written[0].isupper()
        in_title += term.stem in title
    words = first.written.lower(), second.written.lower()
    return (
        min(weights, default=0),
        max(weights, default=0),
        len(content) == 1,
        len(content) == 0,
        capitals == 2,
        capitals == 1,
        first.stem.isdigit() or second.stem.isdigit(),
        not PERSONAL_WORDS.isdisjoint(words),
        not COPULAS.isdisjoint(words),
        in_title / max(1, len(content)),
    )
