"""The best tree under scores of your own, such as a network's."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ddnlp.errors import DdnlpError, LengthError
from ddnlp.formats.limits import MAX_PARSE_SPANS_WORDS
from ddnlp.io import Sentences
from ddnlp.models.neural import given
from ddnlp.solve import batches
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.tasks.parse_lex.headed import HeadedParse
from ddnlp.tasks.parse_lex.spans import search_spans
from ddnlp.tasks.sentences import Kept


def decode_spans(
    words: Sequence[str] | Sequence[Sequence[str]],
    spans: ArrayLike,
    arcs: ArrayLike | None = None,
    tags: ArrayLike | None = None,
    *,
    label_names: Sequence[str],
    tag_names: Sequence[str] | None = None,
    options: Options | None = None,
    jobs: int = 1,
) -> Any:
    """The best phrase-structure tree under your own scores, as arrays or torch tensors.

    Minus infinity forbids a part. For a batch, give a list of sentences, and a batch axis in front
    of each padded array.

    Args:
        words: The sentence's tokens.
        spans: `[i, j, label]`: `words[i:j]` is a phrase.
        arcs: `[h, m]`: word h heads word m, counted from 1, with 0 for the root.
        tags: `[i, tag]`: `words[i]` has the tag.
        label_names: The labels of `spans`. "S VP" names an S over a VP.
        tag_names: The tags of `tags`.
        options: The solver, its budgets and k best.
        jobs: The number of threads.

    Returns:
        A `HeadedParse`, or a list of them for a batch.
    """
    options = options or Options()
    options.require_solver((*SOLVERS, "independent", "pipeline"))
    names = given.checked_span_names(label_names, tag_names)
    named = {"spans": spans, "arcs": arcs, "tags": tags}

    def decode(sentence: Any, arrays: Mapping[str, Any]) -> HeadedParse:
        if (count := len(own := Sentences().record(sentence).words)) > MAX_PARSE_SPANS_WORDS:
            raise LengthError(f"there are {count} words, and the limit is {MAX_PARSE_SPANS_WORDS}")
        if not own:
            return HeadedParse(status="empty")
        scores = given.span_scores(arrays, count, *names)
        return search_spans(own, scores, 1.0, Kept(), options).concluded(HeadedParse)

    if not (isinstance(words, list | tuple) and words and isinstance(words[0], list | tuple)):
        return decode(words, named)
    padded = {
        name: batches.numeric_array(own, name) for name, own in named.items() if own is not None
    }
    for name, array in padded.items():
        if array.ndim != (axes := 3 + (name == "spans")) or len(array) != len(words):
            raise DdnlpError(
                f"{name} must have {axes} axes, the first for the {len(words)} sentences"
            )

    def decode_item(item: int) -> HeadedParse:
        posts = slice(len(words[item]) + 1)
        own = {
            n: a[item, : len(words[item])] if n == "tags" else a[item, posts, posts]
            for n, a in padded.items()
        }
        return decode(words[item], own)

    return batches.each_item(decode_item, range(len(words)), jobs)
