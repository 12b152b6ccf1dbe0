"""A language model as arrays in a model file, which load far faster than ARPA's text."""

from collections.abc import Container

import numpy as np

from ddnlp.formats.limits import MAX_LM_ORDER
from ddnlp.formats.own.modelfile import Provenance, pack_strings, read_model, write_model
from ddnlp.formats.streams import PathLike
from ddnlp.formats.translation.ngrams import BEGIN, END, UNKNOWN, Arpa, Ngrams

KIND, VERSION = "lm", 1


def write_lm_index(path: PathLike, model: Arpa) -> None:
    arrays = {"words": pack_strings(model.words)}
    for n, ngrams in enumerate(model.orders, 1):
        arrays |= {f"{n}.{name}": array for name, array in ngrams._asdict().items()}
    write_model(path, KIND, VERSION, arrays, Provenance())


def read_lm_index(path: PathLike, vocabulary: Container[str] | None) -> Arpa:
    """Given a `vocabulary`, only its n-grams are kept."""
    file = read_model(path, KIND, VERSION)
    words, markers = file.strings("words"), {BEGIN, END, UNKNOWN}
    file.require(len({*words} | markers) == len(words), "a word is missing or listed twice")
    is_kept = np.array([vocabulary is None or w in vocabulary or w in markers for w in words])
    numbers, orders = (is_kept.cumsum() - 1).astype(np.int32), []
    for n in range(1, MAX_LM_ORDER + 1):
        if n > 1 and f"{n}.words" not in file.arrays:
            break
        rows = file.indices(f"{n}.words", len(words), None, n)
        file.require(n > 1 or np.array_equal(rows[:, 0], range(len(words))), "a unigram is missing")
        kept = np.flatnonzero(is_kept[rows[:, -1]])
        for column in range(n - 1):
            kept = kept[is_kept[rows[kept, column]]]
        values = [file.finite(f"{n}.{own}", np.float64, len(rows)) for own in Ngrams._fields[1:]]
        orders.append(Ngrams(numbers[rows[kept]], *(own[kept] for own in values)))
    file.require(not orders[-1].backoffs.any(), "the highest order has back-offs")
    return Arpa([word for word, kept in zip(words, is_kept, strict=True) if kept], orders)
