"""A back-off language model as plain data. Scores are log10."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"


class Ngrams(NamedTuple):
    """The n-grams of one order. `words` is (count, n), in the numbering of the unigrams."""

    words: NDArray[np.int32]
    scores: NDArray[np.float64]
    backoffs: NDArray[np.float64]


@dataclass(frozen=True)
class Arpa:
    """`words` holds `<s>`, `</s>` and `<unk>` among others. `orders[0]` lists them in turn."""

    words: list[str]
    orders: list[Ngrams]
