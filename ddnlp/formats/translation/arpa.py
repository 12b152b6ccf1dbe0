"""Back-off language models in the ARPA text format. Scores stay in its log10 units."""

import math
import os
import re
from array import array
from collections.abc import Container, Iterator

import numpy as np

from ddnlp.errors import DdnlpError, warn
from ddnlp.formats.limits import MAX_HEADER_LINES, MAX_LM_ORDER
from ddnlp.formats.model_text import excerpt
from ddnlp.formats.own.modelfile import is_model_file
from ddnlp.formats.streams import PathLike, display_name, read_legacy_lines, split_tokens
from ddnlp.formats.translation.lm_index import read_lm_index
from ddnlp.formats.translation.ngrams import BEGIN, END, UNKNOWN, Arpa, Ngrams

_UPPER_UNKNOWN = "<UNK>"  # As CMU's toolkit writes it.
LOG_ZERO = -99.0
UNLISTED_UNKNOWN = -100.0

_COUNT = re.compile(r"ngram\s+(\d{1,9})\s*=\s*(\d{1,18})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,9})-grams:")


def read_arpa(
    path: PathLike, vocabulary: Container[str] | None = None, order: int | None = None
) -> Arpa:
    """Given a `vocabulary`, only its n-grams are kept, which changes no score of its words.

    Given an `order`, longer n-grams are left out. The file may be an index of the text.
    """
    is_indexed = os.path.isfile(path) and is_model_file(path)
    model = read_lm_index(path, vocabulary) if is_indexed else _Reader(path, vocabulary).read()
    if order is None or order >= len(model.orders):
        return model
    *lower, top = model.orders[:order]
    return Arpa(model.words, [*lower, top._replace(backoffs=np.zeros_like(top.backoffs))])


def format_arpa(model: Arpa) -> Iterator[str]:
    yield "\\data\\\n"
    for n, ngrams in enumerate(model.orders, 1):
        yield f"ngram {n}={len(ngrams.scores)}\n"
    for n, ngrams in enumerate(model.orders, 1):
        yield f"\n\\{n}-grams:\n"
        for row, score, backoff in zip(*(column.tolist() for column in ngrams), strict=True):
            text = " ".join([model.words[word] for word in row])
            yield f"{score:.6f}\t{text}\t{backoff:.6f}\n" if backoff else f"{score:.6f}\t{text}\n"
    yield "\n\\end\\\n"


def _interpolated(orders: list[Ngrams]) -> list[Ngrams]:
    """IRSTLM's iARPA lists discounted frequencies f: p(w | h) = f(w | h) + backoff(h) p(w | h')."""
    scores: dict[tuple[int, ...], float] = {}
    backoffs: dict[tuple[int, ...], float] = {}

    def backed_off(ngram: tuple[int, ...]) -> float:
        lower = scores[ngram[1:]] if ngram[1:] in scores else backed_off(ngram[1:])
        return backoffs.get(ngram[:-1], 0.0) + lower

    for n, ngrams in enumerate(orders, 1):
        keys = [*map(tuple, ngrams.words.tolist())]
        if n > 1:
            logs = np.array([ngrams.scores, [*map(backed_off, keys)]]) * math.log(10)
            ngrams.scores[:] = np.logaddexp(*logs) / math.log(10)
        scores.update(zip(keys, ngrams.scores.tolist(), strict=True))
        backoffs.update(zip(keys, ngrams.backoffs.tolist(), strict=True))
    return orders


class _Reader:
    def __init__(self, path: PathLike, vocabulary: Container[str] | None) -> None:
        self._name, self._vocabulary = display_name(path), vocabulary
        self._lines = enumerate(read_legacy_lines(path), 1)
        self._numbers: dict[str, int] = {}
        self._left_out: set[str] = set()
        self._warned: set[str] = set()
        self._is_interpolated = False

    def read(self) -> Arpa:
        counts, number, heading = self._header()
        orders = []
        for n, count in enumerate(counts, 1):
            if not (section := _SECTION.fullmatch(heading)) or int(section[1]) != n:
                raise self._error(number, f"expected \\{n}-grams:, but found {excerpt(heading)}")
            first = number
            ngrams, found, number, heading = self._section(n, is_top=n == len(counts))
            if found != count:
                cause = f"the header counts {count:,} {n}-grams, but there are {found:,}"
                self._warn_once(first, "count", cause)
            orders.append(self._complete(ngrams) if n == 1 else ngrams)
        if heading != "\\end\\":
            raise self._error(number, f"expected \\end\\, but found {excerpt(heading)}")
        words = [*self._numbers]
        if UNKNOWN not in self._numbers:
            words[self._numbers[_UPPER_UNKNOWN]] = UNKNOWN
        return Arpa(words, _interpolated(orders) if self._is_interpolated else orders)

    def _header(self) -> tuple[list[int], int, str]:
        """The counts, and the line that follows them."""
        for number, line in self._lines:
            if line.strip().lower() == "\\data\\" or number > MAX_HEADER_LINES:
                break
            self._is_interpolated |= line.strip() == "iARPA"
            if line.startswith("qARPA"):
                raise DdnlpError(
                    f"{self._name}:{number}: this is IRSTLM's quantised qARPA format; "
                    "give the ARPA file that it was made from"
                )
        else:
            line = ""
        if line.strip().lower() != "\\data\\":
            raise DdnlpError(
                f"{self._name}: there is no \\data\\ line, so this is not an ARPA language model; "
                "`ddnlp train lm` makes one"
            )
        counts: list[int] = []
        for number, line in self._lines:
            if (count := _COUNT.fullmatch(line.strip())) and int(count[1]) == len(counts) + 1:
                counts.append(int(count[2]))
                if len(counts) > MAX_LM_ORDER:
                    raise self._error(number, f"the order is above the limit of {MAX_LM_ORDER}")
            elif line.strip() and not line.startswith("#"):
                if not counts:
                    raise self._error(number, f"expected ngram 1=COUNT, but found {excerpt(line)}")
                return counts, number, line.strip().lower()
        raise self._cut_short()

    def _section(self, n: int, is_top: bool) -> tuple[Ngrams, int, int, str]:
        """The n-grams kept, the count of all, and the heading that ends them with its line."""
        words, scores, backoffs = array("i"), array("d"), array("d")
        found, number_of = 0, self._numbers.get
        for number, line in self._lines:
            if not (fields := split_tokens(line)) or line[0] == "#":
                continue
            if fields[0][0] == "\\":
                columns = (
                    np.array(words, np.int32).reshape(-1, n),
                    *map(np.array, (scores, backoffs)),
                )
                return Ngrams(*columns), found, number, line.strip().lower()
            found += 1
            if not n < len(fields) <= n + 2:
                cause = f"expected a score, {n} words and perhaps a back-off, not {excerpt(line)}"
                raise self._error(number, cause)
            if n == 1 and not self._add_word(fields[1], number):
                continue
            row = [number_of(word, -1) for word in fields[1 : n + 1]]
            if -1 in row:
                if (word := fields[1 + row.index(-1)]) not in self._left_out:
                    cause = f"{excerpt(word)} is no unigram, so n-grams with it are ignored"
                    self._warn_once(number, "word", cause)
                continue
            backoff = self._number(fields[-1], number) if len(fields) > n + 1 else 0.0
            if backoff and is_top:
                self._warn_once(number, "top", "back-offs in the highest order are ignored")
                backoff = 0.0
            words.extend(row)
            scores.append(self._number(fields[0], number))
            backoffs.append(backoff)
        raise self._cut_short()

    def _add_word(self, word: str, number: int) -> bool:
        if word in self._numbers:
            self._warn_once(number, "twice", f"{excerpt(word)} is listed twice; the first counts")
            return False
        is_marker = word in (BEGIN, END, UNKNOWN, _UPPER_UNKNOWN)
        if self._vocabulary is None or word in self._vocabulary or is_marker:
            self._numbers[word] = len(self._numbers)
            return True
        self._left_out.add(word)
        return False

    def _complete(self, unigrams: Ngrams) -> Ngrams:
        for marker in (END, BEGIN):
            if marker not in self._numbers:
                raise DdnlpError(
                    f"{self._name}: the unigrams lack {marker}; "
                    "train the model with sentence markers, or add a line for it"
                )
        if UNKNOWN in self._numbers or _UPPER_UNKNOWN in self._numbers:
            return unigrams
        warn(f"{self._name}: there is no {UNKNOWN}, so unknown words get log10 p = -100")
        self._numbers[UNKNOWN] = len(self._numbers)
        return Ngrams(
            np.arange(len(self._numbers), dtype=np.int32).reshape(-1, 1),
            np.append(unigrams.scores, UNLISTED_UNKNOWN),
            np.append(unigrams.backoffs, 0.0),
        )

    def _number(self, text: str, number: int) -> float:
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if -1e6 < value < 1e6:
            return value
        if value < 0:
            return LOG_ZERO
        raise self._error(number, f"{excerpt(text)} is not a log10 value such as -1.25")

    def _warn_once(self, number: int, kind: str, cause: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(f"{self._name}:{number}: {cause}")

    def _error(self, number: int, cause: str) -> DdnlpError:
        return DdnlpError(f"{self._name}:{number}: {cause}; correct the ARPA file")

    def _cut_short(self) -> DdnlpError:
        return DdnlpError(f"{self._name}: the file ends before \\end\\; copy or write it again")
