"""The aligner's estimates as the core's look-up tables."""

from collections.abc import Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddnlp import _core
from ddnlp.formats.own.text_output import write_text
from ddnlp.formats.streams import PathLike
from ddnlp.formats.translation.bitext import TextPair
from ddnlp.models.alignment.estimates import Estimates, Floats, Level
from ddnlp.models.alignment.vocabulary import Vocabulary, utf8

_LEAST_LISTED = 0.1


class Entry(NamedTuple):
    """A line of the lexicon: p(target | source), p(source | target) and the expected links."""

    source: str
    target: str
    forward: float
    reverse: float
    links: float


class IndexedVocabulary(Vocabulary):
    """Looks words up without making a Python string of each."""

    def _index_words(self, words: Sequence[str]) -> None:
        self._index = _core.WordIndex()
        if words:
            self._index.add(utf8(" ".join(words)))

    def numbers(self, text: str) -> NDArray[np.int32]:
        return self._index.find(utf8(text))


class AlignmentModel(Estimates):
    _vocabulary_type = IndexedVocabulary

    def _start_tables(self) -> None:
        self.tables = _core.AlignmentTables(self.jumps, self.spelling_prior, self.spelling_boost)

    def _keep_table(self, level: Level) -> None:
        self.tables.add_level(*level)

    def scoring(self, *, adjacent: bool) -> _core.AlignmentScoring:
        settings = self.settings
        return _core.AlignmentScoring(
            adjacent, settings.link_bonus, settings.adjacent_penalty, settings.adjacent_weight
        )

    def chains(
        self, pair: TextPair, scoring: _core.AlignmentScoring
    ) -> tuple[_core.AlignmentChain, _core.AlignmentChain]:
        """A pair's scores in the forward and the reverse direction."""
        return self.tables.chains(scoring, self.encode(0, pair[0]), self.encode(1, pair[1]))

    def posteriors(self, pair: TextPair) -> Floats:
        means = self.tables.posteriors(self.encode(0, pair[0]), self.encode(1, pair[1]))
        return np.minimum(means, 1).reshape(pair[2:])

    def lexicon(self) -> Iterator[Entry]:
        """The word pairs that were linked, by source word and then most linked first."""
        assert self.links is not None
        source, target = self.links.units(0), self.links.units(1)
        forward, reverse = self.links.counts.astype(np.float64)
        links = (forward + reverse) / 2
        forward /= np.maximum(np.bincount(source, forward), 1e-9)[source]
        reverse /= np.maximum(np.bincount(target, reverse), 1e-9)[target]
        sources, targets = (vocabulary.words for vocabulary in self.vocabularies)
        order = np.lexsort((-links, np.argsort(np.argsort(np.array(sources, object)))[source]))
        for k in order[links[order] >= _LEAST_LISTED]:
            figures = float(forward[k]), float(reverse[k]), float(links[k])
            yield Entry(sources[source[k]], targets[target[k]], *figures)

    def write_lexicon(self, path: PathLike) -> None:
        write_text(path, starmap("{}\t{}\t{:.6g}\t{:.6g}\t{:.2f}\n".format, self.lexicon()))
