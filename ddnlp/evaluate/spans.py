"""Scores of projected spans: labelled spans, or the places of inline tags."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.spans.files import Entry, SpanFormat, detect_span_format, entries_of
from ddnlp.formats.spans.marked import Marked
from ddnlp.formats.streams import PathLike, display_name, read_lines


def score_spans(
    gold: PathLike, predicted: PathLike, input_format: SpanFormat | None = None
) -> dict[str, Any]:
    """Precision, recall and F1 of spans, and the share of records in which all are right.

    A span is right if its label, or its tag as written, and both its ends are. Spaces do not count.
    """
    gold_lines, lines = [*read_lines(gold)], [*read_lines(predicted, prefer_utf8=True)]
    span_format = input_format or detect_span_format(gold_lines)
    golds, answers = ([*entries_of(own, span_format)] for own in (gold_lines, lines))
    if len(golds) != len(answers) or not golds:
        raise DdnlpError(
            f"{display_name(gold)} has {len(golds):,} records and {display_name(predicted)} has "
            f"{len(answers):,}; give one prediction for each, in the same order"
        )
    right = wanted = given = exact = 0
    for gold_entry, entry in zip(golds, answers, strict=True):
        truth, answer = (
            _parsed(gold, gold_entry, span_format),
            _parsed(predicted, entry, span_format),
        )
        if "".join(truth.text.split()) != "".join(answer.text.split()):
            raise DdnlpError(
                f"{display_name(predicted)}:{entry.line}: the text is not that of "
                f"{display_name(gold)}:{gold_entry.line}; check that the files go together"
            )
        true_spans, spans = _spans(truth), _spans(answer)
        right, exact = right + (true_spans & spans).total(), exact + (true_spans == spans)
        wanted, given = wanted + true_spans.total(), given + spans.total()
    return {
        "f1": 200 * right / (wanted + given) if wanted + given else 100.0,
        "precision": 100 * right / given if given else 100.0,
        "recall": 100 * right / wanted if wanted else 100.0,
        "exact": 100 * exact / len(golds),
        "sentences": len(golds),
    }


def _parsed(path: PathLike, entry: Entry, span_format: SpanFormat) -> Marked:
    try:
        return entry.parsed(span_format)
    except RecordError as error:
        raise DdnlpError(f"{display_name(path)}:{entry.line}: {error}") from None


def _spans(marked: Marked) -> Counter[Hashable]:
    def place(offset: int) -> int:
        return len("".join(marked.text[:offset].split()))

    return Counter((s.opening or s.label, place(s.start), place(s.end)) for s in marked.spans)
