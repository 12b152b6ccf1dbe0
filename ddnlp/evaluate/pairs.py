"""Match each gold sentence with its prediction, so that none is dropped from a score."""

from collections.abc import Iterator

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import PathLike, display_name, expand_paths
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.sentences import Sentence, read_sentences
from ddnlp.formats.text.treebank import require_format
from ddnlp.formats.trees import ptb


def read_pairs(
    gold_path: PathLike,
    predicted_path: PathLike,
    formats: tuple[str, ...],
    input_format: Format | None = None,
) -> Iterator[tuple[Sentence, Sentence | None]]:
    """Gold sentences that have words, each with its prediction, or None for a failed one.

    `input_format` is that of the gold files, and of both if the score takes no other.
    """
    golds = _read(gold_path, formats, input_format, prefer_utf8=False)
    shared_format = input_format if len(formats) == 1 else None
    predictions = _read(predicted_path, formats, shared_format, prefer_utf8=True)
    matched = 0
    predicted = next(predictions, None)
    for gold in golds:
        if gold.error is not None:
            raise DdnlpError(f"{gold.file}:{gold.line}: bad gold sentence: {gold.error}")
        if _is_blank(gold):
            if predicted is not None and _is_blank(predicted):
                predicted = next(predictions, None)
            continue
        # A blank line of text leaves a blank CoNLL-U record, which no gold sentence matches.
        while predicted is not None and _is_blank(predicted) and predicted.format != "ptb":
            predicted = next(predictions, None)
        if predicted is None:
            raise _count_error(gold_path, matched + 1 + _count(golds), predicted_path, matched)
        failed = predicted.error is not None or not predicted.words
        if not failed:
            _check_words(gold, predicted)
            failed = predicted.tree is not None and ptb.is_failed(predicted.tree)
        yield gold, None if failed else predicted
        matched += 1
        predicted = next(predictions, None)
    if predicted is not None and (extra := (not _is_blank(predicted)) + _count(predictions)):
        raise _count_error(gold_path, matched, predicted_path, matched + extra)
    if not matched:
        raise DdnlpError(f"{display_name(gold_path)}: there are no sentences to score")


def percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else 0.0


def _read(
    path: PathLike, formats: tuple[str, ...], input_format: Format | None, prefer_utf8: bool
) -> Iterator[Sentence]:
    for file in expand_paths(path):
        for sentence in read_sentences(file, input_format, prefer_utf8=prefer_utf8):
            if not _is_blank(sentence):
                require_format(sentence, formats, "this score")
            yield sentence


def _is_blank(sentence: Sentence) -> bool:
    return not sentence.words and sentence.error is None


def _count(sentences: Iterator[Sentence]) -> int:
    return sum(not _is_blank(sentence) for sentence in sentences)


def _count_error(gold: PathLike, golds: int, predicted: PathLike, predictions: int) -> DdnlpError:
    return DdnlpError(
        f"{display_name(gold)} has {golds} sentences but {display_name(predicted)} has "
        f"{predictions}; give one prediction for each gold sentence, in the same order"
    )


def _check_words(gold: Sentence, predicted: Sentence) -> None:
    if gold.words == predicted.words:
        return
    expected, found = ([*map(ptb.unescape, side.words), None] for side in (gold, predicted))
    for index, (want, have) in enumerate(zip(expected, found, strict=False), 1):
        if want != have:
            raise DdnlpError(
                f"{predicted.file}:{predicted.line}: word {index} is {_show(have)}, but "
                f"{_show(want)} in {gold.file}:{gold.line}; "
                "both files need the same sentences, in the same order and tokenised alike"
            )


def _show(word: str | None) -> str:
    return "missing" if word is None else repr(word)
