"""What the segmenter's three decisions see. Templates were chosen on slices of training sets."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.text.prose import script_of
from ddnlp.formats.text.source import Span
from ddnlp.models.text.atoms import key_of, plain
from ddnlp.models.text.expansions import Expansion, Expansions
from ddnlp.models.text.hashed import hash_of, packed_hashes
from ddnlp.models.text.window import expanded

# `tag`, `fine` and `case` are what is usual for the word in training. `look` is its shape and
# whether a space follows.
_OWN = ("word", "shape", "kind", "first", "length", "suffix2", "suffix3", "tag", "fine", "case")
# `style` says whether the paragraph opens with a capital. The last three count the atoms of the
# longest known token that spans the gap after an atom, ends there, or starts there.
ATOM_ATTRIBUTES = (*_OWN, "style", "space", "look", "spans", "ends", "starts")
# `rule` and `stem` describe the token's expansion. The last four describe the text up to the token.
TOKEN_ATTRIBUTES = (*_OWN, "rule", "stem", "space", "look", "quoted", "bracketed", "since", "style")

CUT = expanded([
    "0.space",
    "{-2,-1,0,1,2,3}.word",
    "0.{word,look,tag,kind} 1.{word,look,tag,kind}",
    "-1.{word,look} 0.{word,look}",
    "1.{word,look} 2.{word,look}",
    "-1.{word,look,tag} 0.{word,look} 1.{word,look}",
    "0.{word,look} 1.look 2.{word,look,tag,case}",
    "0.word 1.word 2.word",
    "0.{word,look} 1.look 2.look 3.look",
    "-2.look -1.look 0.look 1.look",
    "-3.look -2.look -1.look 0.look 1.look",
    "-1.look 0.look 1.look 2.look",
    "0.{tag,suffix2} 0.length 1.look 2.shape",
    "0.tag 0.look 1.look 2.case 2.shape",
    "0.case 0.length 0.first 1.look 2.first",
    "0.{case,length} 0.first 1.look 2.first 0.style",
    "0.word 1.look 2.first",
    "-1.{first,tag} 0.look 1.look 2.first 2.case",
    "-1.{tag,first} 0.look 1.kind",
    "0.spans 0.kind 1.{kind,look}",
    "0.spans 0.ends 0.starts 0.kind 1.kind",
    "-1.spans 0.spans 1.spans 0.kind 1.kind",
    "0.{word,tag} 0.spans {-1,1}.spans",
    "1.{word,tag} 0.spans {-1,1}.spans",
])  # fmt: skip
EXPAND = expanded([
    "0.rule",
    "0.rule 0.{word,stem,tag,shape,suffix3,length}",
    "0.rule 0.stem 0.tag",
    "0.rule {-2,-1,1,2}.{word,tag,fine}",
    "0.rule {-1,1}.{suffix2,suffix3,shape}",
    "0.word {-1,1}.{word,fine}",
    "0.rule -2.{word,tag,fine} -1.{word,tag}",
    "0.rule -1.{tag,fine} 1.tag",
    "0.rule -3.tag -2.tag -1.tag",
])  # fmt: skip
END = expanded([
    "0.space",
    "{-1,0,1,2}.{word,fine}",
    "{0,1}.{suffix2,suffix3}",
    "0.{word,look,fine} 1.{word,look,fine}",
    "0.{word,look,tag} 1.shape 1.{case,tag,word}",
    "0.look 0.case 1.shape 1.case",
    "0.kind 0.space 1.{shape,kind,first}",
    "0.look 1.first",
    "-1.kind 0.look 1.{tag,first} 2.{fine,word} 3.kind",
    "-1.{kind,word} 0.look 1.first 2.{fine,tag}",
    "-1.word 0.look 1.first",
    "-1.word 0.look {2,3}.suffix2",
    "-1.word 0.look 1.first {3,4}.kind",
    "-1.{word,look,fine} 0.{word,look}",
    "-1.{word,look,tag} 0.look 1.shape",
    "-1.tag -1.length 0.look 1.shape",
    "-1.look 0.look 1.shape 1.case",
    "-2.{look,tag} -1.look 0.look 1.shape",
    "1.{word,look} 2.{word,look,fine}",
    "0.{look,kind} 1.look 2.{look,fine}",
    "0.look 1.tag 2.{fine,word} 3.{tag,kind}",
    "1.look 2.look 3.look",
    "0.look 0.{quoted,bracketed,since,style} 1.shape",
    "0.look 1.look 0.{quoted,bracketed}",
    "0.{word,fine} 0.since 1.shape",
    "0.kind 0.since 1.shape 1.case",
    "0.look 0.style 1.shape 1.case",
])  # fmt: skip

UNKNOWN = "? ? ?"
_LONGEST_KNOWN = 4  # In atoms.
_CACHED = 1 << 15
_REPEATS = re.compile(r"(.)\1+")
_STOPS = frozenset(".!?…。！？։؟।")
_SINCE = np.array([0, 1, 2, 3, 4, 4, 5, 5, 5, 5, *[6] * 10, 7], np.uint32)
_STOP, _QUOTE, _OPENS, _CLOSES, _UPPER, _LOWER = range(1, 7)

Rows = NDArray[np.uint32]


class Describer:
    """`lexicon` has each known key's usual tag, fine tag and case, with spaces between them."""

    def __init__(self, lexicon: Mapping[str, str], expansions: Expansions) -> None:
        self.lexicon, self.expansions = lexicon, expansions
        self._own = lru_cache(_CACHED)(self._describe)
        self._token = lru_cache(_CACHED)(self._describe_token)
        self.expansion = lru_cache(_CACHED)(self._expansion)

    def atoms(self, text: str, spans: Sequence[Span], spaced: NDArray[np.bool_]) -> Rows:
        rows = np.zeros((len(spans), len(ATOM_ATTRIBUTES)), np.uint32)
        own = b"".join([self._own(text[start:end]) for start, end in spans])
        rows[:, : len(_OWN)] = np.frombuffer(own, "<u4").reshape(len(spans), -1)
        rows[:, -5], rows[:, -4] = spaced, rows[:, 1] + spaced
        rows[:, -6] = text[spans[0][0]].isupper()
        is_spaced = spaced.tolist()
        for first in (~spaced).nonzero()[0].tolist():
            for last in range(first + 1, first + _LONGEST_KNOWN):
                if key_of(text[spans[first][0] : spans[last][1]]) in self.lexicon:
                    size = last - first + 1
                    rows[first:last, -3] = np.maximum(rows[first:last, -3], size)
                    rows[last, -2] = max(rows[last, -2], size)
                    if first:
                        rows[first - 1, -1] = size
                if is_spaced[last]:
                    break
        return rows

    def tokens(self, forms: Sequence[str], spaced: NDArray[np.bool_]) -> Rows:
        own = np.frombuffer(b"".join(map(self._token, forms)), "<u4")
        own = own.reshape(len(forms), -1)
        rows = np.empty((len(forms), len(TOKEN_ATTRIBUTES)), np.uint32)
        rows[:, :-6], roles = own[:, :-1], own[:, -1]
        rows[:, -6], rows[:, -5] = spaced, rows[:, 1] + spaced
        rows[:, -4] = (roles == _QUOTE).cumsum() & 1
        place = np.arange(1, len(forms) + 1)
        opened = np.maximum.accumulate(place * (roles == _OPENS))
        rows[:, -3] = opened > np.maximum.accumulate(place * (roles == _CLOSES))
        stop = np.zeros(len(forms), np.intp)  # How many tokens lie up to the last stop before each.
        stop[1:] = np.maximum.accumulate(place * (roles == _STOP))[:-1]
        rows[:, -2] = _SINCE.take(place - stop, mode="clip")
        # A writer who began the paragraph and this sentence with capitals will begin the next so.
        rows[:, -1] = roles[stop] * 8 + roles[0]
        return rows

    def _describe(self, form: str) -> bytes:
        key = key_of(form)
        return b"".join([
            hash_of(key).to_bytes(4, "little"),
            _look(_shape(form), form[0], min(len(form), 7)),
            packed_hashes(key[-2:], key[-3:]),
            packed_hashes(*self.lexicon.get(key, UNKNOWN).split(" ")),
        ])  # fmt: skip

    def _describe_token(self, form: str) -> bytes:
        found = self.expansion(form)
        about = (found.rule, self.lexicon.get(found.stem, UNKNOWN)) if found else ("", "")
        return self._own(form) + packed_hashes(*about) + _role(form).to_bytes(4, "little")

    def _expansion(self, form: str) -> Expansion | None:
        return self.expansions.of(form, key_of(form))


@lru_cache(_CACHED)
def _look(shape: str, first: str, length: int) -> bytes:
    return packed_hashes(shape, _kind(first), _letter_shape(plain(first)), str(length))


def _shape(form: str) -> str:
    if form.isalpha() and form.isascii() and len(form) > 1:
        return "a" if form.islower() else "AA" if form.isupper() else "Aa"
    if form.isdecimal():
        return "0" * min(len(form), 5)
    shape = "".join(map(_letter_shape, plain(form).replace("…", "...")))
    return _REPEATS.sub(lambda run: run[1] * (1 if run[1] in "a0" else 2), shape)[:6]


def _letter_shape(letter: str) -> str:
    if letter.isalpha():
        return "A" if letter.isupper() else "a" if letter.islower() else script_of(letter)[:1]
    category = unicodedata.category(letter)
    return "0" if letter.isdecimal() else {"So": "$", "Mn": "", "Mc": ""}.get(category, letter)


def _kind(form: str) -> str:
    if form[0].isalpha():
        return "LATIN" if form.isascii() else script_of(form[0])
    return "stop" if form[0] in _STOPS else unicodedata.category(plain(form[0]))


def _role(form: str) -> int:
    if form[0].isalpha():
        return _UPPER if form[0].isupper() else _LOWER
    if form[0] in _STOPS:
        return _STOP
    if plain(form) == '"':
        return _QUOTE
    return {"Ps": _OPENS, "Pi": _OPENS, "Pe": _CLOSES, "Pf": _CLOSES}.get(_kind(form), 0)
