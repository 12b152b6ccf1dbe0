"""Match each gold sentence with its prediction, so that none is dropped from a score."""

from collections.abc import Iterator
from itertools import chain
from os.path import commonprefix

from ddnlp.errors import DdnlpError
from ddnlp.evaluate.words import Stretch, matched_words, tokens_of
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
    """Gold sentences that have words, each with its prediction, or None for a failed one."""
    for gold, predicted, *_ in read_stretches(
        gold_path, predicted_path, formats, input_format, False
    ):
        yield gold[0], predicted[0] if predicted else None


def read_stretches(
    gold_path: PathLike,
    predicted_path: PathLike,
    formats: tuple[str, ...],
    input_format: Format | None = None,
    may_differ: bool = True,
) -> Iterator[Stretch]:
    """If tokens and sentences `may_differ`, both sides need only have the same text.

    `input_format` is that of the gold files, and of both if the score takes no other.
    """
    golds = _read(gold_path, formats, input_format, prefer_utf8=False)
    shared_format = input_format if len(formats) == 1 else None
    predictions = _read(predicted_path, formats, shared_format, prefer_utf8=True)
    matched = 0
    predicted = next(predictions, None)
    for gold in golds:
        _require_sound(gold, "gold")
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
        fault = None if failed else _word_fault(gold, predicted)
        if fault is None:
            failed = failed or (predicted.tree is not None and ptb.is_failed(predicted.tree))
            matches = {} if failed else {word: word for word in range(gold.length)}
            yield Stretch([gold], [] if failed else [predicted], matches, True)
        elif may_differ:
            yield _stretch(chain([gold], golds), chain([predicted], predictions))
        else:
            raise DdnlpError(
                f"{fault}; "
                "both files need the same sentences, in the same order and tokenised alike"
            )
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


def _require_sound(sentence: Sentence, side: str) -> None:
    if sentence.error is not None:
        raise DdnlpError(f"{sentence.file}:{sentence.line}: bad {side} sentence: {sentence.error}")


def _stretch(*sources: Iterator[Sentence]) -> Stretch:
    """Take sentences from the side that is behind, until both end at the same character."""
    sides: tuple[list[Sentence], list[Sentence]] = [], []
    texts = ["", ""]  # What the other side has yet to match.
    while not sides[1] or any(texts):
        side = int(bool(texts[0]) or (bool(sides[0]) and not sides[1]))
        if sentence := next((own for own in sources[side] if not _is_blank(own)), None):
            _require_sound(sentence, ("gold", "predicted")[side])
            sides[side].append(sentence)
            texts[side] = "".join([form for form, _ in tokens_of(sentence)])
        shared = len(commonprefix(texts))  # noqa: RUF071 - these are no paths
        texts = [text[shared:] for text in texts]
        if sentence is None or all(texts):
            gold, predicted = sides[0][-1], sides[1][-1]
            want, have = (repr(text[:20]) if text else "nothing" for text in texts)
            raise DdnlpError(
                f"{predicted.file}:{predicted.line}: the text goes on with {have}, but with {want} "
                f"in {gold.file}:{gold.line}; both files need the same text, in the same order"
            )
    return Stretch(*sides, matched_words(*sides), False)


def _word_fault(gold: Sentence, predicted: Sentence) -> str | None:
    if gold.words == predicted.words:
        return None
    expected, found = ([*map(ptb.unescape, side.words), None] for side in (gold, predicted))
    for index, (want, have) in enumerate(zip(expected, found, strict=False), 1):
        if want != have:
            return (
                f"{predicted.file}:{predicted.line}: word {index} is {_show(have)}, but "
                f"{_show(want)} in {gold.file}:{gold.line}"
            )
    return None


def _show(word: str | None) -> str:
    return "missing" if word is None else repr(word)
