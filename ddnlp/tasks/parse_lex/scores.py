"""The best tree under scores of your own, such as a network's."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from ddnlp.errors import LengthError
from ddnlp.formats.limits import MAX_PARSE_SPANS_WORDS
from ddnlp.io import Sentences
from ddnlp.models.neural import given
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.tasks.parse_lex.headed import HeadedParse
from ddnlp.tasks.parse_lex.spans import search_spans
from ddnlp.tasks.sentences import Kept


def decode_spans(
    words: Sequence[str],
    spans: ArrayLike,
    arcs: ArrayLike | None = None,
    tags: ArrayLike | None = None,
    *,
    label_names: Sequence[str],
    tag_names: Sequence[str] | None = None,
    options: Options | None = None,
) -> HeadedParse:
    """The best tree under scores of your own, as arrays or tensors. Minus infinity forbids a part.

    spans[i, j, label]   words[i:j] is a phrase; "S VP" names an S over a VP
    arcs[h, m]           word h heads word m, counted from 1 with 0 for the root
    tags[i, tag]         words[i] has the tag
    """
    options = options or Options()
    options.require_solver((*SOLVERS, "independent", "pipeline"))
    if len(words := Sentences().record(words).words) > MAX_PARSE_SPANS_WORDS:
        raise LengthError(f"there are {len(words)} words, and the limit is {MAX_PARSE_SPANS_WORDS}")
    names = given.checked_span_names(label_names, tag_names)
    if not words:
        return HeadedParse(status="empty")
    scores = given.span_scores({"spans": spans, "arcs": arcs, "tags": tags}, len(words), *names)
    return search_spans(words, scores, 1.0, Kept(), options).concluded(HeadedParse)
