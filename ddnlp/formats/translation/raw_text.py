"""Raw lines for `align` and `translate`, by the conventions of Moses' scripts."""

import json
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.formats.found_files import locate
from ddnlp.formats.streams import BadLine, display_name, legacy_blocks, read_lines
from ddnlp.formats.text.sentences import Sentence

SETTINGS_NAME = "raw-text.json"
DEFAULT_LANGUAGES = "en-en"
LANGUAGES_HELP = (
    "With --tokenize: whose abbreviations and apostrophes, as in de-en. Default: en-en."
)

_FORMAT, _VERSION = "ddnlp-raw-text", 1
_LANGUAGE = re.compile(r"[a-z]{2,3}")
_LETTER = re.compile(r"[^\W_]")
_ESCAPE = re.compile(r"&#?\w+;")
_ADDRESS = re.compile(
    r"""\b(?:https?://|www\.)[^\s<>"“”]*[\w/=]|\b\w[\w.+-]{0,63}@[\w-]+(?:\.[\w-]+)+"""
)
_MOST_ADDRESSES = 1000  # The library's limit for one line.
_APOSTROPHE = re.compile(r"(?<=\w)’(?=\w)")


@dataclass(frozen=True)
class Moses:
    """With `escapes`, `|`, `<` and the like become entities, as in a model's files."""

    language: str
    escapes: bool = False

    def __post_init__(self) -> None:
        if not _LANGUAGE.fullmatch(self.language):
            raise DdnlpError(f"{self.language!r} is no language; give a code such as en or de")
        import_extra("sacremoses", "moses")

    def __reduce__(self) -> tuple[Any, ...]:
        return Moses, (self.language, self.escapes)

    @cached_property
    def _tokenizer(self) -> Any:
        return import_extra("sacremoses", "moses").MosesTokenizer(self.language)

    @cached_property
    def _detokenizer(self) -> Any:
        return import_extra("sacremoses", "moses").MosesDetokenizer(self.language)

    def tokens(self, line: str) -> list[str]:
        line = _APOSTROPHE.sub("'", line)
        is_protected = 0 < len(_ADDRESS.findall(line)) < _MOST_ADDRESSES
        patterns = [_ADDRESS.pattern] if is_protected else None
        return [*self._tokenizer.tokenize(line, escape=self.escapes, protected_patterns=patterns)]

    def text(self, tokens: Sequence[str]) -> str:
        return str(self._detokenizer.detokenize(tokens))


def moses_pair(languages: str | None, *, escapes: bool = False) -> tuple[Moses, Moses]:
    source, dash, target = (languages or DEFAULT_LANGUAGES).partition("-")
    if not dash:
        raise DdnlpError(f"--languages takes the source and the target, as in de-en, not {source}")
    return Moses(source, escapes), Moses(target, escapes)


def moses_if(
    tokenize: bool, languages: str | None, *, escapes: bool = False
) -> tuple[Moses, Moses] | None:
    if languages is not None and not tokenize:
        raise DdnlpError("--languages chooses the rules of --tokenize; give that too")
    return moses_pair(languages, escapes=escapes) if tokenize else None


def read_raw_lines(path: str, split: Callable[[str], list[str]]) -> Iterator[Sentence]:
    """Each line is one record."""
    for number, line in enumerate(chain.from_iterable(legacy_blocks(path, strict=False)), 1):
        error = line.problem if isinstance(line, BadLine) else None
        yield Sentence(display_name(path), number, "text", split(line), error, raw_text=str(line))


def common_words(sentences: Iterable[Sequence[str]]) -> frozenset[str]:
    """Those that are oftener in lower case than not, where they do not open a sentence."""
    counts = Counter(word for words in sentences for word in words[_opening(words) + 1 :])
    lower = (word for word in counts if word.islower())
    return frozenset(word for word in lower if counts[word] >= counts[word.capitalize()])


def truecased(words: Sequence[str], common: Collection[str]) -> list[str]:
    """A common word loses the capital that it has for opening the sentence."""
    found, first = [*words], _opening(words)
    if first < len(found) and (word := found[first][0].lower() + found[first][1:]) in common:
        found[first] = word
    return found


def _opening(words: Sequence[str]) -> int:
    plain = (_ESCAPE.sub("", word) for word in words)
    return next((index for index, word in enumerate(plain) if _LETTER.search(word)), len(words))


@dataclass(frozen=True)
class RawText:
    """From a raw line to a system's words, and from its translation back to text."""

    source: Moses
    target: Moses
    common: frozenset[str] = frozenset()  # Of the source.
    lowercase: bool = False

    def words(self, line: str) -> list[str]:
        words = self.source.tokens(line)
        return [*map(str.lower, words)] if self.lowercase else truecased(words, self.common)

    def text(self, translation: str, line: str) -> str:
        """It opens with a capital, unless the source's `line` opens in lower case."""
        text = self.target.text(translation.split(" "))
        own, other = _LETTER.search(text), _LETTER.search(line)
        if own is None or (other is not None and other[0].islower()):
            return text
        return text[: own.start()] + own[0].title() + text[own.end() :]

    def output(self, written: str, line: str, is_ranked: bool) -> str:
        """What `translate` has written for one record, as text."""
        rows = (own.split("\t", 3) if is_ranked else [own] for own in written.split("\n")[:-1])
        return "".join("\t".join([*row[:-1], self.text(row[-1], line)]) + "\n" for row in rows)

    def lines(self) -> list[str]:
        languages = f"{self.source.language}-{self.target.language}"
        values = {"format": _FORMAT, "version": _VERSION, "languages": languages}
        return [json.dumps(values | {"common": sorted(self.common)}, ensure_ascii=False), "\n"]

    @classmethod
    def find(
        cls, folder: str | None, tokenize: bool | None, languages: str | None, lowercase: bool
    ) -> "RawText | None":
        """The options, over the file that `train --tokenize` has left in a model's folder."""

        def beside() -> str | None:
            path = os.path.join(folder or "", SETTINGS_NAME)
            return path if folder is not None and os.path.isfile(path) else None

        path = None if tokenize is False else locate(SETTINGS_NAME, beside)
        own, common = (None, []) if path is None else _read_settings(path)
        pair = moses_if(bool(tokenize or path), languages or own, escapes=True)
        if lowercase and pair is None:
            raise DdnlpError("--lowercase goes with --tokenize")
        return pair and cls(*pair, frozenset(common), lowercase)


def _read_settings(path: str) -> tuple[str, list[str]]:
    lines = "\n".join(read_lines(path, prefer_utf8=True))
    try:
        values = json.loads(lines)
        if values["format"] == _FORMAT and values["version"] > _VERSION:
            raise DdnlpError(f"{path}: the file has a later format version; upgrade ddnlp")
        languages, common = values["languages"], values["common"]
        if values["format"] == _FORMAT and {*map(type, [languages, *common])} == {str}:
            return languages, common
    except DdnlpError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise DdnlpError(f"{path}: the file is damaged; copy it again, or train the system again")
