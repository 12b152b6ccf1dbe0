"""What the kinds of translation model share: the language model, and what a search reports."""

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ddnlp.formats.translation.arpa import read_arpa
from ddnlp.formats.translation.nbest import Segment
from ddnlp.formats.translation.ngrams import BEGIN, END, UNKNOWN
from ddnlp.verify.claims import Listed, require

Words = tuple[str, ...]

# A search that outgrows this is given up, and its claim is not shown.
MOST_ITEMS = 3_000_000


class Derivation(NamedTuple):
    """`key` tells it from other derivations, and `features` are unweighted."""

    key: Hashable
    words: Words
    shown: Words
    score: float
    features: Mapping[str, Sequence[float]]
    segments: Sequence[Segment] = ()
    tree: str = ""


def require_small(size: float, most: float = MOST_ITEMS) -> None:
    require(size <= most, "the search under this bound is too large to repeat")


def require_listed(key: Hashable, score: float, limit: float, listed: Listed) -> None:
    most = max(limit, listed.get(key, limit))
    require(score <= most, f"a derivation scores {score!r}, which is above {most!r}")


class LanguageModel:
    """A back-off model, in log10. `longer[h]` has the words w such that h w begins an n-gram."""

    def __init__(
        self, path: str, vocabulary: Container[str] | None, order: int | None = None
    ) -> None:
        arpa = read_arpa(path, vocabulary, order)
        self.listed: dict[Words, float] = {}
        self.backoffs: dict[Words, float] = {}
        self.longer: dict[Words, set[str]] = {}
        for ngrams in arpa.orders:
            for row, score, backoff in zip(*(column.tolist() for column in ngrams), strict=True):
                if (ngram := tuple([arpa.words[word] for word in row])) in self.listed:
                    continue
                self.listed[ngram] = score
                if backoff:
                    self.backoffs[ngram] = backoff
                for size in range(len(ngram)):
                    self.longer.setdefault(ngram[:size], set()).add(ngram[size])

    def known(self, words: Iterable[str]) -> Words:
        return tuple(word if (word,) in self.listed else UNKNOWN for word in words)

    def score(self, history: Words, word: str) -> float:
        if (found := self.listed.get((*history, word))) is not None:
            return found
        return self.backoffs.get(history, 0.0) + self.score(history[1:], word)

    def walk(self, history: Words, known: Iterable[str]) -> tuple[float, Words]:
        """The words' score, and as much of the history after them as can still matter."""
        total = 0.0
        for word in known:
            total += self.score(history, word)
            history = (*history, word)
            while history not in self.longer and history not in self.backoffs:
                history = history[1:]
        return total, history

    def sentence(self, words: Iterable[str]) -> float:
        return self.walk((BEGIN,), (*self.known(words), END))[0]
