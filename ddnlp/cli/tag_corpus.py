"""`ddnlp tag --consistent` reads and tags all its inputs before it writes the first record."""

import time
from collections import deque
from collections.abc import Callable, Iterator

from ddnlp.batch.run import available_cores
from ddnlp.cli.decoding import Decoding
from ddnlp.errors import RecordError
from ddnlp.formats.sentences import Sentence
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.tasks.tag import Tagger, Tagging
from ddnlp.tasks.tag_corpus import CorpusTagger, CorpusTagging, KeptTags


class Corpus:
    """`share` is each record's part of the time that tagging took."""

    def __init__(
        self,
        tagger: Tagger,
        weight: float | None,
        decoding: Decoding,
        read: Callable[[str], Iterator[Sentence]],
        given: Callable[[Sentence], KeptTags],
    ) -> None:
        self._tagger = CorpusTagger(tagger, weight)
        self._tagger.check(decoding.options)
        self._decoding, self._read, self._given = decoding, read, given
        self._unread: deque[list[Sentence]] = deque()
        self._results: list[CorpusTagging | RecordError] = []
        self.share = 0.0

    def read(self, path: str) -> Iterator[Sentence]:
        """A job's `read`, which is called for each input in turn."""
        if not self._unread:
            self._tag_all()
        return iter(self._unread.popleft())

    def tagging(self, record_id: int) -> Tagging:
        result = self._results[record_id - 1]
        if isinstance(result, RecordError):
            raise result
        return result

    def _tag_all(self) -> None:
        settings = self._decoding.settings
        self._unread += (list(self._read(p)) for p in expand_paths(settings.inputs or [STDIN]))
        started = time.perf_counter()
        sentences = [sentence for file in self._unread for sentence in file]
        words = [[] if s.error else s.model_words() for s in sentences]
        kept = [self._given(s) if own else None for s, own in zip(sentences, words, strict=True)]
        jobs = settings.jobs or available_cores()
        self._results = self._tagger.tag(words, self._decoding.options, kept, jobs)
        self.share = (time.perf_counter() - started) / max(1, sum(map(bool, words)))
