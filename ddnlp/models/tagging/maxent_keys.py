"""The maxent tagger's features as 32-bit keys, in plain Python. core/tagging/features.cpp has the
same keys, faster. Stored files rest on them."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

_VERB_REACH, _REPEAT_REACH = 8, 100


class KeyedWord(NamedTuple):
    name: int
    kind: int
    usual: int
    case: int
    ending: int
    features: list[list[int]]  # By its place in the window of five words.
    is_verbal: bool
    is_capitalised: bool


def keyed_word(traits: bytes, features: bytes, is_verbal: bool, is_capitalised: bool) -> KeyedWord:
    name, kind, usual, case, ending = _keys(traits, 0)
    lines = [_keys(line, place) for place, line in enumerate(features.split(b"\n")[:5])]
    return KeyedWord(name, kind, usual, case, ending, lines, is_verbal, is_capitalised)


def feature_keys(row: Sequence[KeyedWord]) -> Iterator[list[int]]:
    """Those of each word. The row has two boundaries at each end."""
    words = len(row) - 4
    headline = 3 * sum(word.is_capitalised for word in row) // max(words, 1) * 2 + (words < 7)
    for i in range(words):
        own = [key for place in range(5) for key in row[i + place].features[place]]
        yield [*own, *_combined(row, i + 2, headline)]


def _keys(line: bytes, place: int) -> list[int]:
    return [(_hash(1, text) + 0x9E3779B9 * place) % 2**32 for text in line.split(b"\t")[:-1]]


@lru_cache(1 << 16)
def _hash(state: int, values: Sequence[int]) -> int:
    for value in (*values, 0):
        state = (state ^ value) * 0x9E3779B97F4A7C15 % 2**64
        state ^= state >> 29
    return state >> 32


def _combined(row: Sequence[KeyedWord], i: int, headline: int) -> Iterator[int]:
    """The features that join word i of the row to its neighbours."""
    a, b, w, d, e = row[i - 2 : i + 3]
    edge = row[0]
    verb = next((v for v in row[:i][::-1][:_VERB_REACH] if v.is_verbal), edge)
    later = next((v for v in row[i + 1 :][:_VERB_REACH] if v.is_verbal), edge)
    repeats = sum(v.name == w.name for v in row[max(0, i - _REPEAT_REACH) : i]) % 2
    features = [
        *((b.name, w.name), (w.name, d.name), (b.usual, w.name), (w.name, d.kind)),
        *((b.name, w.kind), (w.kind, d.name), (b.kind, w.kind), (w.kind, d.kind)),
        *((b.usual, w.kind, d.usual), (w.kind, d.usual, e.usual), (a.usual, b.usual, w.kind)),
        *((b.usual, d.usual), (b.usual, w.ending), (w.ending, d.usual)),
        *((b.case, w.case, d.case), (w.case, w.usual, d.case)),
        *((w.case, headline), (w.case, w.usual, headline), (w.name, repeats)),
        *((verb.name, w.kind), (verb.name,), (verb.usual, w.usual)),
        *((w.usual, later.usual, verb is edge), (w.name, later.usual)),
    ]
    return (_hash(0, (number, *keys)) for number, keys in enumerate(features, 1))
