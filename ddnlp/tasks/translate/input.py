"""The input of `translate`, read ahead where it can be, so that the model loads only its part."""

import os
import stat
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, display_name, legacy_blocks
from ddnlp.formats.text import doubts
from ddnlp.formats.text.sentences import Sentence, text_sentences
from ddnlp.formats.translation.raw_text import RawText, read_raw_lines

# The index of a larger input's n-grams could outgrow the tables that it is to filter.
_MOST_WORDS = 1_000_000
# A pipe that is still open after this long may be waiting for our answers.
_PIPE_SECONDS = 0.3


def read_source(file: str, raw: RawText | None) -> Iterator[Sentence]:
    if raw is not None:
        return read_raw_lines(file, raw.words)
    blocks = legacy_blocks(file, strict=False)
    name, checks = display_name(file), (doubts.numbered, doubts.prose)
    return text_sentences(name, doubts.watched(chain.from_iterable(blocks), name, checks))


class TranslationInput:
    """`sentences` is the whole input, or None if it is to be translated as it comes.

    `filtered` says whether to read to the end first; None does so if that is quick.
    """

    def __init__(self, files: Sequence[str], filtered: bool | None, raw: RawText | None) -> None:
        self._raw = raw
        self._ahead: deque[_ReadAhead] = deque()
        sentences: list[list[str]] | None = None if filtered is False else []
        words_left = float("inf") if filtered else _MOST_WORDS
        for file in files:
            if sentences is None:
                break
            is_file = stat.S_ISREG(os.stat(0 if file == STDIN else file).st_mode)
            wait = None if filtered or is_file else _PIPE_SECONDS
            self._ahead.append(ahead := _ReadAhead(read_source(file, raw), words_left, wait))
            if ahead.is_whole:
                sentences += [sentence.words for sentence in ahead.taken]
                words_left -= ahead.words
            else:
                sentences = None
        self.sentences = sentences

    def read(self, file: str) -> Iterator[Sentence]:
        """To be called for each file in turn."""
        return iter(self._ahead.popleft()) if self._ahead else read_source(file, self._raw)


class _ReadAhead:
    """Takes sentences until their end or a limit. Iterating gives those, and then the rest."""

    def __init__(self, source: Iterator[Sentence], most_words: float, wait: float | None) -> None:
        self.taken: deque[Sentence] = deque()
        self.words = 0
        self._source, self._most_words = source, most_words
        self._has_ended = False
        self._error: DdnlpError | None = None
        self._thread = threading.Thread(target=self._take, daemon=True)
        self._thread.start()
        self._thread.join(wait)
        self._most_words = 0
        self.is_whole = self._has_ended
        if self._error is not None and not self.taken:
            raise self._error

    def _take(self) -> None:
        try:
            for sentence in self._source:
                self.taken.append(sentence)
                self.words += 1 + sentence.length
                if self.words > self._most_words:
                    return
            self._has_ended = True
        except DdnlpError as error:
            self._error = error

    def __iter__(self) -> Iterator[Sentence]:
        while self.taken:
            yield self.taken.popleft()
        self._thread.join()
        yield from self.taken
        if self._error is not None:
            raise self._error
        yield from self._source
