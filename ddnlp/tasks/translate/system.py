"""What a kind of translation model gives the translator, and what comes back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ddnlp import _core
from ddnlp.formats.translation.nbest import Segment
from ddnlp.models.translation.features import Features, Vector
from ddnlp.tasks.results import Decoded


@dataclass(frozen=True, eq=False)
class Derivation:
    """One way to translate a sentence.

    Attributes:
        words: The translation's tokens.
        score: Its score under the model.
        segments: Its phrases in target order, as (start, end, words). `end` is not included.
        copied: How many source words were passed through untranslated.
    """

    words: tuple[str, ...]
    score: float
    segments: tuple[Segment, ...]
    vector: Vector = field(repr=False)
    _features: Features = field(repr=False)
    _tree: Callable[[], str] | None = field(default=None, repr=False)
    copied: int = 0  # Source words that were passed through untranslated.

    @property
    def tree(self) -> str | None:
        """Under a hierarchical model, which has no segments: its rules, as brackets."""
        return None if self._tree is None else self._tree()

    @property
    def text(self) -> str:
        """The tokens, joined by spaces."""
        return " ".join(self.words)

    @property
    def features(self) -> dict[str, tuple[float, ...]]:
        """The unweighted values by name, as an n-best list shows them."""
        return self._features.named(self.vector)


@dataclass(frozen=True, kw_only=True)
class Translation(Decoded[Derivation]):
    """The result of `Translator`. `candidates` holds the k best as `Derivation`s, best first."""

    detokenised: str | None = field(default=None, repr=False)

    @classmethod
    def listing(cls, scores: Sequence[Any], answers: Sequence[Derivation]) -> dict[str, Any]:
        return {"candidates": [*answers]}

    @property
    def ranked(self) -> list[tuple[float | None, Derivation]]:
        return [(derivation.score, derivation) for derivation in self.candidates]

    @property
    def text(self) -> str:
        """The best translation, or "" if there is none. A system for raw text detokenises it."""
        return self.detokenised or (self.candidates[0].text if self.candidates else "")

    def show(self, answer: Derivation) -> str:
        return self.text if answer is self.answer else answer.text

    def stats(self) -> dict[str, Any]:
        return super().stats() | {"copied": self.candidates[0].copied if self.candidates else 0}


class Search(NamedTuple):
    """One sentence's problem. `read` scores a path's labels under the whole model.

    `name` gives a label as a proof has it.
    """

    problem: _core.PathProblem | _core.ForestProblem
    read: Callable[[list[int]], Derivation]
    name: Callable[[int], object]


class System(Protocol):
    """A loaded model. Threads may share it."""

    @property
    def features(self) -> Features: ...

    @property
    def files(self) -> list[str]:
        """The files that it was read from."""

    @property
    def max_words(self) -> int: ...

    def reweighted(self, features: Features) -> "System": ...

    def search(
        self, words: Sequence[str], *, forced: Sequence[str] | None = None, use_lm: bool = True
    ) -> Search:
        """`forced` is the only output allowed. Without `use_lm` the search leaves the LM out."""
