"""Sentence pairs: `source ||| target` lines, tab-separated lines, or two parallel files."""

import os
import re
import reprlib
import shutil
import tempfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, islice
from typing import IO, Literal, NamedTuple, TypeAlias

from ddnlp.errors import DdnlpError, LengthError, RecordError
from ddnlp.formats import limits
from ddnlp.formats.streams import STDIN, BadLine, display_name, scan_blocks
from ddnlp.formats.text import doubts
from ddnlp.formats.translation.links import Link, Links, parse_links
from ddnlp.formats.translation.raw_text import Moses

MAX_WORDS = limits.MAX_ALIGN_WORDS

Layout: TypeAlias = Literal["bars", "tabs"]
Pair: TypeAlias = tuple[Sequence[str], Sequence[str]]
# Both sides with one space between words, then their numbers of words. A corpus is read and
# aligned in this form, because an object for each token would cost more than aligning it.
TextPair: TypeAlias = tuple[str, str, int, int]

_BARS = "|||"
_PAIRS_PER_BLOCK = 200
# What `paste` leaves between two sides that were saved on Windows.
_PASTED = re.compile(r"\r?(?P<joint>\t| \|\|\| )\ufeff?")


@dataclass(slots=True)
class SentencePair:
    """`length` counts the words of both sides. If either side is empty, both are."""

    file: str
    line: int
    text: TextPair = ("", "", 0, 0)
    length: int = 0
    error: str | None = None
    fixed: Collection[Link] = ()
    forbidden: Collection[Link] = ()

    def __reduce__(self) -> tuple[type["SentencePair"], tuple[object, ...]]:
        """For a cluster. Pickle's own way with slots takes nearly twice as long."""
        values = self.file, self.line, self.text, self.length, self.error
        return SentencePair, (*values, self.fixed, self.forbidden)

    @property
    def source(self) -> list[str]:
        return _tokens(self.text[0])

    @property
    def target(self) -> list[str]:
        return _tokens(self.text[1])


def as_text(pair: Pair) -> TextPair:
    """A space inside a token becomes a no-break space."""
    try:
        source, target = pair
        return _joined(source), _joined(target), len(source), len(target)
    except DdnlpError:
        raise
    except (TypeError, ValueError):
        raise DdnlpError(f"a pair is two lists of tokens, not {reprlib.repr(pair)}") from None


def _joined(words: Sequence[str]) -> str:
    if isinstance(words, str):
        raise DdnlpError("expected two lists of tokens, not strings; split them first")
    text = " ".join(words)
    if text.count(" ") < len(words):
        return text
    return " ".join(word.replace(" ", "\u00a0") for word in words)


def is_alignable(pair: TextPair) -> bool:
    return 0 < pair[2] <= MAX_WORDS and 0 < pair[3] <= MAX_WORDS


def check_lengths(sources: int, targets: int) -> None:
    if sources > MAX_WORDS or targets > MAX_WORDS:
        side, words = ("source", sources) if sources > MAX_WORDS else ("target", targets)
        raise LengthError(
            f"the {side} side has {words:,} words, and the limit is {MAX_WORDS:,}; "
            "split the pair into sentences"
        )


def main_inputs(inputs: Sequence[str], source: str | None, target: str | None) -> Sequence[str]:
    """The files that a BitextReader is to read: those of pairs, or that of source sides."""
    if (source is None) != (target is None):
        raise DdnlpError("give both --source and --target, or neither")
    if source is not None and inputs:
        raise DdnlpError("give either files of pairs or --source and --target, not both")
    return inputs if source is None else [source]


class BitextReader:
    """Reads files of pairs, or with `target` a file of source sides.

    `target`, `fixed` and `forbidden` are files with a line for each line of the file being read.
    A `rereadable` reader keeps a temporary copy of each pipe. `moses` cuts each side's raw text.
    """

    def __init__(
        self,
        layout: Layout | None = None,
        *,
        target: str | None = None,
        fixed: str | None = None,
        forbidden: str | None = None,
        rereadable: bool = False,
        moses: tuple[Moses, Moses] | None = None,
    ) -> None:
        self._layout, self._rereadable, self._moses = layout, rereadable, moses
        named = {"target": target, "fixed": fixed, "forbidden": forbidden}
        self._parallel = {role: path for role, path in named.items() if path is not None}
        self._copies: dict[str, IO[bytes]] = {}

    def pairs(self, paths: Iterable[str]) -> Iterator[SentencePair]:
        return chain.from_iterable(chain.from_iterable(map(self.blocks, paths)))

    def blocks(self, path: str) -> Iterator[list[SentencePair]]:
        """The pairs that have arrived together, bad and empty ones included."""
        name, layout, number = display_name(path), self._layout, 0
        for lines, beside in self._in_step(path):
            pairs = []
            for k, line in enumerate(lines):
                pair = SentencePair(name, number + k + 1)
                layout = layout or _layout_shown(line)
                try:
                    self._fill(pair, line, layout, beside, k)
                except RecordError as error:
                    pair.error = str(error)
                pairs.append(pair)
            number += len(lines)
            yield pairs

    def _fill(
        self,
        pair: SentencePair,
        line: str,
        layout: Layout | None,
        beside: dict[str, list[str]],
        k: int,
    ) -> None:
        if isinstance(line, BadLine):
            raise RecordError(line.problem)
        if "target" not in beside:
            if "\r" in line or "\ufeff" in line:
                line = _PASTED.sub(lambda match: match["joint"], line)
            source, target = self._split(line, layout)
        elif isinstance(other := beside["target"][k], BadLine):
            raise RecordError(f"in {display_name(self._parallel['target'])}, {other.problem}")
        else:
            source, target = _squeezed(line), _squeezed(other)
        if self._moses is not None:
            source, target = map(" ".join, map(Moses.tokens, self._moses, (source, target)))
        if source and target:
            sources, targets = source.count(" ") + 1, target.count(" ") + 1
            pair.length = sources + targets
            if pair.length > MAX_WORDS:
                check_lengths(sources, targets)
            pair.text = source, target, sources, targets
        if "fixed" in beside:
            pair.fixed = self._links("fixed", beside["fixed"][k]).sure
        if "forbidden" in beside:
            pair.forbidden = self._links("forbidden", beside["forbidden"][k]).possible

    def _split(self, line: str, layout: Layout | None) -> tuple[str, str]:
        if layout is None and "\t" in line and _BARS not in line:
            layout = "tabs"
        if layout != "tabs":
            return _split_at_bars(line)
        if self._layout is None and _BARS in line and _BARS in _tokens(line):
            raise RecordError(
                "the line has `|||`, though the file's first pair is tab-separated; "
                "give --input-format bars or --input-format tabs"
            )
        return _split_at_tab(line)

    def _links(self, role: str, line: str) -> Links:
        try:
            return parse_links(line)
        except RecordError as error:
            raise RecordError(f"in {display_name(self._parallel[role])}, {error}") from None

    def _in_step(self, path: str) -> Iterator[tuple[list[str], dict[str, list[str]]]]:
        """Blocks of lines, each with the matching lines of the parallel files."""
        paths = [path, *self._parallel.values()]
        if paths.count(STDIN) > 1:
            raise DdnlpError("only one of the parallel files can be standard input")
        # Where the files can be read twice, a difference is found before any answer is written.
        if self._parallel and (self._rereadable or all(map(_is_regular, paths))):
            _require_equal(paths, [_count(chain.from_iterable(self._scan(p))) for p in paths])
        checks = [doubts.numbered, *[doubts.prose] * (self._moses is None)]
        main = _watched(self._scan(path), path, checks)
        others = {
            role: chain.from_iterable(
                _watched(self._scan(p), p, checks) if role == "target" else self._scan(p)
            )
            for role, p in self._parallel.items()
        }
        counts = [_Count(0, 0)] * len(paths)
        for arrived in main:
            for start in range(0, len(arrived), _PAIRS_PER_BLOCK):
                lines = arrived[start : start + _PAIRS_PER_BLOCK]
                beside = {role: [*islice(file, len(lines))] for role, file in others.items()}
                if others:
                    counts = [*map(_count, [lines, *beside.values()], counts)]
                    if not _are_equal(counts):
                        rest = chain(arrived[start + len(lines) :], chain.from_iterable(main))
                        _require_equal(paths, [*map(_count, [rest, *others.values()], counts)])
                    for found in beside.values():
                        found += [""] * (len(lines) - len(found))
                yield lines, beside
        _require_equal(paths, [*map(_count, [[], *others.values()], counts)])

    def _scan(self, path: str) -> Iterator[list[str]]:
        if not self._rereadable or _is_regular(path):
            return scan_blocks(path)
        if path not in self._copies:
            self._copies[path] = _copy(path)
        descriptor = self._copies[path].fileno()
        os.lseek(descriptor, 0, os.SEEK_SET)
        return scan_blocks(path, descriptor)


def _watched(
    blocks: Iterator[list[str]], path: str, checks: list[doubts.Check]
) -> Iterator[list[str]]:
    sample: list[str] = []
    for lines in blocks:
        sample += lines[: doubts.SAMPLE_LINES]
        yield lines
        if len(sample) >= doubts.SAMPLE_LINES:
            break
    doubts.check_sample(sample, display_name(path), checks)
    yield from blocks


def _is_regular(path: str) -> bool:
    return path != STDIN and os.path.isfile(path)


def _copy(path: str) -> IO[bytes]:
    """A file with no name, which is gone when the process ends, however it ends."""
    with open(0 if path == STDIN else path, "rb", closefd=path != STDIN) as pipe:
        try:
            copy = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as its reader
            shutil.copyfileobj(pipe, copy)
            copy.flush()
        except OSError as error:
            raise DdnlpError(
                f"{display_name(path)}: cannot be copied to a temporary file: {error.strerror}; "
                "set TMPDIR to a folder with room, or name a file"
            ) from None
    return copy


class _Count(NamedTuple):
    lines: int
    last_filled: int


def _count(lines: Iterable[str], before: _Count | None = None) -> _Count:
    number, last_filled = before or (0, 0)
    for line in lines:
        number += 1
        if line.strip(" \t") or isinstance(line, BadLine):
            last_filled = number
    return _Count(number, last_filled)


def _are_equal(counts: Sequence[_Count]) -> bool:
    """Blank lines at the end of a file do not count."""
    return min(count.lines for count in counts) >= max(count.last_filled for count in counts)


def _require_equal(paths: Sequence[str], counts: Sequence[_Count]) -> None:
    for (a, first), (b, second) in combinations(zip(paths, counts, strict=True), 2):
        if not _are_equal([first, second]):
            raise DdnlpError(
                f"{display_name(a)} has {first.lines:,} lines but {display_name(b)} has "
                f"{second.lines:,}; parallel files need one line each for every pair"
            )


def _layout_shown(line: str) -> Layout | None:
    """None where the line could be a bad or an empty one of either layout."""
    if _BARS in line:
        return "bars" if _BARS in _tokens(line) else None
    return "tabs" if "\t" in line.strip(" \t") else None


def _tokens(text: str) -> list[str]:
    return [*filter(None, text.replace("\t", " ").split(" "))]


def _squeezed(text: str) -> str:
    return " ".join(_tokens(text)) if "  " in text or "\t" in text else text.strip(" ")


def _split_at_bars(line: str) -> tuple[str, str]:
    source, found, target = _squeezed(line).partition(" ||| ")
    if found and "|" not in source and "|" not in target:
        return source, target
    tokens = _tokens(line)
    separators = tokens.count(_BARS)
    if separators == 1:
        place = tokens.index(_BARS)
        return " ".join(tokens[:place]), " ".join(tokens[place + 1 :])
    if not tokens:
        return "", ""
    if separators:
        raise RecordError(f"the line has {separators} separators `|||`; a pair needs exactly one")
    if _BARS in line:
        raise RecordError("the separator `|||` touches a word; put a space on each side of it")
    raise RecordError(
        "the line has no separator; write `source ||| target`, or give --source and --target"
    )


def _split_at_tab(line: str) -> tuple[str, str]:
    source, *rest = map(_squeezed, line.split("\t"))
    if any(rest[1:]):
        raise RecordError(f"the line has {len(rest)} tabs; a tab-separated pair needs exactly one")
    if source and not rest:
        raise RecordError("the line has no tab, though the pairs before it are tab-separated")
    return source, rest[0] if rest else ""
