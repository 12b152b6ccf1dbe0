"""ROUGE recall by rouge-score: the mean over each document's references, then over documents."""

import json
import unicodedata
from collections.abc import Iterable, Sequence
from functools import cache
from statistics import fmean
from typing import NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.extras import import_extra
from ddnlp.formats.limits import MAX_ROUGE_WORDS
from ddnlp.formats.streams import PathLike, display_name, read_lines
from ddnlp.formats.text.documents import is_json_filler, json_object, json_strings, starts_as_json

_MEASURES = ("rouge1", "rouge2", "rougeL")
# In scripts that put no spaces between words, each character counts as a word.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTER = r"[\p{L}\p{N}]\p{M}*"
_WORD = rf"(?:(?![{_UNSPACED}]){_LETTER})+|{_LETTER}"


class _Entry(NamedTuple):
    line: int
    name: str | None  # The id, as JSON.
    texts: list[str]


class _Tokenizer:
    """As rouge-score's own for ASCII, which drops every other letter."""

    def __init__(self) -> None:
        self._stem = cache(import_extra("nltk.stem.porter", "rouge").PorterStemmer().stem)

    def tokenize(self, text: str) -> list[str]:
        return [self._stem(w) if len(w) > 3 and w.isascii() else w for w in _words(text)]


def _words(text: str) -> list[str]:
    normal = unicodedata.normalize("NFKC", text).casefold()
    words: list[str] = import_extra("regex", "rouge").findall(_WORD, normal)
    return words


def rouge_recall(pairs: Iterable[tuple[Sequence[str], str]]) -> dict[str, float]:
    """The figures for pairs of a document's references and its summary."""
    library = import_extra("rouge_score.rouge_scorer", "rouge")
    scorer = library.RougeScorer(_MEASURES, tokenizer=_Tokenizer())
    scores = [[scorer.score(text, summary) for text in references] for references, summary in pairs]
    figures = {
        measure: 100 * fmean(fmean(score[measure].recall for score in row) for row in scores)
        for measure in _MEASURES
    }
    return figures | {"documents": len(scores)}


def score_summaries(
    gold: PathLike, predicted: PathLike, subset: bool = False, input_format: str | None = None
) -> dict[str, float]:
    references, summaries = _read(gold, input_format, False), _read(predicted, None, True)
    gold, predicted = display_name(gold), display_name(predicted)
    if not any(text.strip() for entry in references for text in entry.texts):
        raise DdnlpError(f"{gold}: there is no reference summary in it")
    for entries, path in ((references, gold), (summaries, predicted)):
        for entry in entries:
            if any(len(_words(text)) > MAX_ROUGE_WORDS for text in entry.texts):
                raise DdnlpError(
                    f"{path}:{entry.line}: the summary has more than the limit of "
                    f"{MAX_ROUGE_WORDS:,} words; put a blank line between summaries"
                )
    for longer, other in ((references, summaries), (summaries, references)):
        # Extra blank lines at the end of one file do not count.
        while len(longer) > len(other) and _is_blank(longer[-1]):
            longer.pop()
    if all(entry.name is not None for entry in [*references, *summaries]):
        pairs = _by_name(references, gold, summaries, predicted)
        if len(pairs) < len(references) and not subset:
            raise DdnlpError(
                f"{predicted} has {len(pairs):,} of the {len(references):,} documents of {gold}; "
                "summarise the rest, or use --subset"
            )
    elif len(references) == len(summaries):
        pairs = list(zip(references, summaries, strict=True))
    else:
        raise DdnlpError(
            f"{gold} has {len(references):,} documents and {predicted} has {len(summaries):,}; "
            "give JSON lines with ids (`summarize --json`), or put a blank line between summaries"
        )
    for reference, summary in pairs:
        if not reference.texts:
            raise DdnlpError(f"{gold}:{reference.line}: the document has no reference summary")
        if len(summary.texts) != 1:
            raise DdnlpError(f'{predicted}:{summary.line}: give one "summary"; is this GOLD?')
    return rouge_recall((reference.texts, summary.texts[0]) for reference, summary in pairs)


def _is_blank(entry: _Entry) -> bool:
    return entry.name is None and not "".join(entry.texts).strip()


def _by_name(
    references: list[_Entry], gold: str, summaries: list[_Entry], predicted: str
) -> list[tuple[_Entry, _Entry]]:
    if [entry.name for entry in references] == [entry.name for entry in summaries]:
        return list(zip(references, summaries, strict=True))
    for entries, path in ((references, gold), (summaries, predicted)):
        seen = set()
        for entry in entries:
            if entry.name in seen:
                raise DdnlpError(f"{path}:{entry.line}: the id {entry.name} is repeated; keep one")
            seen.add(entry.name)
    named = {entry.name: entry for entry in references}
    for entry in summaries:
        if entry.name not in named:
            raise DdnlpError(f"{predicted}:{entry.line}: {gold} has no id {entry.name}")
    return [(named[entry.name], entry) for entry in summaries]


def _read(path: PathLike, given_format: str | None, prefer_utf8: bool) -> list[_Entry]:
    is_json, lines = starts_as_json(read_lines(path, prefer_utf8=prefer_utf8))
    if given_format == "text" or not (given_format or is_json):
        return _paragraphs(lines)
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            if not is_json_filler(line):
                entries.append(_json_entry(number, line))
        except RecordError as error:
            raise DdnlpError(f"{display_name(path)}:{number}: {error}") from None
    return entries


def _json_entry(number: int, line: str) -> _Entry:
    record = json_object(line)
    name = None if record.get("id") is None else json.dumps(record["id"])
    if "summaries" in record:
        return _Entry(number, name, json_strings(record, "summaries"))
    text = record.get("summary")
    text = text if isinstance(text, str) else "\n".join(json_strings(record, "summary"))
    return _Entry(number, name, [text])


def _paragraphs(lines: Iterable[str]) -> list[_Entry]:
    """As `summarize` writes them: a blank line between summaries, and one for an empty summary."""
    entries = [_Entry(1, None, [""])]
    is_begun = False
    for number, line in enumerate(lines, 1):
        if line.strip() or not is_begun:
            entries[-1].texts[0] += line + "\n"
            is_begun = True
        else:
            entries.append(_Entry(number + 1, None, [""]))
            is_begun = False
    return entries if is_begun or len(entries) == 1 else entries[:-1]
