"""What features know of a word: hashes of its form, lemma and tags, and its classes."""

import re
import struct
import unicodedata
import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import repeat
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.models.dependency.shortlist import Shortlists
from ddnlp.models.words.classes import WordClasses

# The core reads the first fifteen by position: see core/tasks/dependency/sentence.hpp.
ATTRIBUTES = (
    *("flags", "left", "right", "coarse", "case", "number", "gender", "person", "inflection"),
    *("subclass", "fine", "morphology", "word", "shape", "suffix2", "form", "initial", "suffix1"),
    *("suffix3", "suffix4", "suffix5"),
    *("prefix1", "prefix2", "prefix3", "prefix4", "prefix6", "lemma", "closed"),
    *("class1", "class2", "class3", "likeliest", "doubt"),
)
_CLASS_COLUMNS = 3
_COARSE, _LIKELIEST, _DOUBT = map(ATTRIBUTES.index, ("coarse", "likeliest", "doubt"))

_PUNCTUATION, _FINITE_VERB, _CONJUNCTION, _MARKS, _NOMINAL, _AUXILIARY = 1, 2, 4, 8, 16, 32
# Universal tags, then the Penn Treebank's. Other tag sets lose only a few features.
_MARKERS = {"ADP", "SCONJ", "IN", "TO"}
_NOMINALS = {"NOUN", "PROPN", "PRON", "NN", "PR"}
_CONJUNCTIONS = {"CCONJ", "CONJ", "CC"}
_FINITE_TAGS = {"VBD", "VBP", "VBZ", "MD"}
_CLOSED = {*_MARKERS, *_CONJUNCTIONS, "AUX", "DET", "PART", "PRON", "PUNCT"}
_CLOSED |= {"DT", "MD", "PO", "PR", "RP", "WD", "WP", "WR"}
_SUBCLASS_FEATURES = ("PronType", "Poss", "NumType", "Polarity", "VerbForm", "Mood", "Voice")
_DIGIT = re.compile(r"\d")
_REPEATS = re.compile(r"(.)\1+", re.DOTALL)
_CACHED_WORDS = 1 << 16


class _TagFacts(NamedTuple):
    packed: bytes
    is_closed: bool
    fine: str
    as_open: bytes  # The attribute `closed`, for a word of an open class.


def word_attributes(
    words: Sequence[str],
    lemmas: Sequence[str],
    tags: Sequence[Tag],
    classes: WordClasses | None = None,
) -> NDArray[np.uint32]:
    """The ATTRIBUTES of each word in turn."""
    packed = bytearray().join(map(_attributes, words, lemmas, tags, repeat(classes)))
    return np.frombuffer(packed, "<u4")


def shortlist_attributes(
    words: Sequence[str], lemmas: Sequence[str], lists: Shortlists, classes: WordClasses | None
) -> tuple[NDArray[np.uint32], list[int]]:
    """Those of each word under its likeliest tag, and then under each other one; and for the
    latter, their words. Each also knows the likeliest coarse tag, and how much it is in doubt."""
    places = [*range(len(words)), *(w for w, own in enumerate(lists.tags) for _ in own[1:])]
    tags = [*lists.best, *(tag for own in lists.tags for tag in own[1:])]
    attributes = word_attributes(
        [words[w] for w in places], [lemmas[w] for w in places], tags, classes
    )
    rows = attributes.reshape(len(places), -1)
    rows[:, _LIKELIEST], rows[:, _DOUBT] = rows[places, _COARSE], lists.doubts()
    return attributes, [place + 1 for place in places[len(words) :]]


def _pack(values: Iterable[str]) -> bytes:
    """The hash of an empty value is 0."""
    hashes = [zlib.crc32(value.encode("utf-8", "surrogatepass")) for value in values]
    return struct.pack(f"<{len(hashes)}I", *hashes)


def _normalised(word: str) -> str:
    if word.isascii() and word.isalpha():
        return word.lower()
    return _DIGIT.sub("0", unicodedata.normalize("NFC", word).lower())


@lru_cache(_CACHED_WORDS)
def _attributes(word: str, lemma: str, tag: Tag, classes: WordClasses | None) -> bytes:
    facts, spelling = _tag_facts(tag), _spelling(word)
    as_lemma = spelling[:4] if lemma == ABSENT else _pack([_normalised(lemma)])
    closed = _pack([f"{facts.fine} {_normalised(word)}"]) if facts.is_closed else facts.as_open
    return b"".join((facts.packed, spelling, as_lemma, closed, _classes(word, classes)))


@lru_cache(_CACHED_WORDS)
def _classes(word: str, classes: WordClasses | None) -> bytes:
    """With 0 for the last two attributes."""
    numbers = classes.numbers(unicodedata.normalize("NFC", word)) if classes else []
    return struct.pack("<5I", *[*numbers[:_CLASS_COLUMNS], 0, 0, 0, 0, 0][:5])


@lru_cache(_CACHED_WORDS)
def _spelling(form: str) -> bytes:
    form = unicodedata.normalize("NFC", form)
    word = _normalised(form)
    shape = _shortened("".join(map(_character_class, form[:40])))
    suffixes = [word[-size:] for size in (1, 3, 4, 5)]
    prefixes = [word[:size] for size in (1, 2, 3, 4, 6)]
    return _pack((word, shape, word[-2:], form, shape[:2], *suffixes, *prefixes))


@lru_cache(_CACHED_WORDS)
def _shortened(shape: str) -> str:
    return _REPEATS.sub(r"\1\1", shape)


@lru_cache(_CACHED_WORDS)
def _character_class(character: str) -> str:
    if character.isalpha():
        return "A" if character.isupper() else "a"
    return "0" if character.isdigit() else character


@lru_cache(_CACHED_WORDS)
def _tag_facts(tag: Tag) -> _TagFacts:
    values = dict(item.partition("=")[::2] for item in tag.feats.split("|"))
    coarse = tag.xpos[:2] if tag.upos == ABSENT else tag.upos
    inflection = " ".join([coarse, values.get("Case", ""), values.get("VerbForm", "")])
    subclass = " ".join([coarse, *(values.get(name, "") for name in _SUBCLASS_FEATURES)])
    fine = inflection if tag.xpos == ABSENT else tag.xpos
    is_punctuation = coarse == "PUNCT" or not coarse.isalnum()
    flags = (
        _PUNCTUATION * is_punctuation
        + _FINITE_VERB * (values.get("VerbForm") == "Fin" or tag.xpos in _FINITE_TAGS)
        + _CONJUNCTION * (coarse in _CONJUNCTIONS)
        + _MARKS * (coarse in _MARKERS)
        + _NOMINAL * (coarse in _NOMINALS)
        + _AUXILIARY * (coarse in ("AUX", "MD"))
    )
    agreement = [values.get(name, "") for name in ("Case", "Number", "Gender", "Person")]
    hashed = _pack((coarse, *agreement, inflection, subclass, fine, f"{coarse} {tag.feats}"))
    is_closed = is_punctuation or coarse in _CLOSED
    return _TagFacts(struct.pack("<3I", flags, 0, 0) + hashed, is_closed, fine, _pack([f"{fine} "]))
