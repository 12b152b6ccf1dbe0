"""The best label sequences under scores of your own, such as a token classifier's.

    maximise  start[y_0] + sum_i emissions[i, y_i] + sum_i transitions[y_(i-1), y_i] + end[y_last]

A scheme forbids the moves that make no valid spans.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.solve import batches
from ddnlp.solve.batches import Answers, Ranked
from ddnlp.solve.certificate import Certificate, Status
from ddnlp.solve.factors import markov
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.scores import Floats, Ints, checked_scores, shaped_scores

Scheme = Literal["BIO", "BIOES"]
Span = tuple[str, int, int]


@dataclass(frozen=True, kw_only=True, eq=False)
class TagBatch:
    """The result of `decode_tags`.

    Attributes:
        tags: `[b, i]` is the number of word i's label; -1 for padding and items with no answer.
        status: Each item's status.
        certificates: Each item's score and bound.
    """

    tags: Answers
    status: list[Status]
    certificates: list[Certificate] = field(repr=False)
    _labels: Sequence[str] | None = field(repr=False)
    _ranked: dict[int, Ranked] = field(repr=False)

    @property
    def candidates(self) -> list[Ranked]:
        """For each item, the k best as (score, label numbers), best first."""
        return batches.ranked(self.tags, self.certificates, self._ranked)

    @property
    def spans(self) -> list[list[Span]]:
        """For each item, the best answer's spans as (type, start, end). `end` is not included."""
        return [self.spans_of(row) for row in self.tags.tolist()]

    def spans_of(self, tags: Sequence[int]) -> list[Span]:
        """The spans of any answer, as (type, start, end). `end` is not included.

        Args:
            tags: One item's label numbers.
        """
        if self._labels is None:
            raise DdnlpError("spans need the labels and a scheme; give both to decode_tags")
        spans: list[Span] = []
        for place, tag in enumerate(tags):
            prefix, kind = _parts(self._labels[tag]) if tag >= 0 else ("O", "")
            if prefix != "O":
                start = spans.pop()[1] if prefix in "IE" else place
                spans.append((kind, start, place + 1))
        return spans


def decode_tags(
    emissions: ArrayLike,
    transitions: ArrayLike | None = None,
    *,
    lengths: ArrayLike | None = None,
    start: ArrayLike | None = None,
    end: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    scheme: Scheme | None = None,
    options: Options | None = None,
    jobs: int = 1,
) -> TagBatch:
    """The best labels for each item of a batch.

    Scores are arrays or torch tensors, and minus infinity forbids a part.

    Args:
        emissions: `[b, i, t]`: word i has label t.
        transitions: `[s, t]`: label t follows label s.
        lengths: Each item's number of words. Default: all.
        start: `[t]`: the first word has label t.
        end: `[t]`: the last word has label t.
        labels: The labels' names, such as "O" and "B-PER".
        scheme: "BIO" or "BIOES", to allow only valid spans. BILOU's L and U count as E and S.
        options: The solver, its budgets and k best.
        jobs: The number of threads.

    Examples:
        >>> emissions = [[[0, 1, 2], [0, 0, 2]]]
        >>> ddnlp.decode_tags(emissions, labels=["O", "B-PER", "I-PER"], scheme="BIO").spans
        [[('PER', 0, 2)]]
    """
    options = options or Options()
    options.require_solver(SOLVERS)
    scores = batches.numeric_array(emissions, "emissions")
    if scores.ndim != 3 or not scores.shape[2]:
        raise DdnlpError(
            f"emissions must have the shape [batch, words, labels], not {[*scores.shape]}"
        )
    batch, longest, count = scores.shape
    words = batches.checked_lengths(lengths, batch, longest)
    moves, first, last = (
        np.zeros(shape) if given is None else shaped_scores(given, shape, name)
        for name, given, shape in [
            ("transitions", transitions, (count, count)),
            ("start", start, (count,)),
            ("end", end, (count,)),
        ]
    )
    if scheme is not None:
        _forbid_invalid(_checked_labels(labels, count, scheme), scheme, moves, first, last)
    tags, ranked = np.full((batch, longest), -1, np.int64), {}

    def by_engine(item: int) -> Certificate:
        if not words[item]:
            return Certificate(status="empty")
        problem = Problem()
        y = problem.binary(checked_scores(scores[item, : words[item]], f"emissions[{item}]"))
        problem.add(markov.Sequence(y, moves))
        problem.add(markov.Dense([y[0]], first))
        problem.add(markov.Dense([y[-1]], last))
        result = problem.solve(options)
        ranked[item] = [(found.score, found[y].argmax(1).tolist()) for found in result.solutions]
        if result.solutions:
            tags[item, : words[item]] = ranked[item][0][1]
        return Certificate(**result.certificate())

    def directly(some: Floats, own_lengths: Ints, answers: Answers) -> tuple[Floats, Floats]:
        return _core.best_chains(some, own_lengths, answers, moves, first, last)

    found: Sequence[Certificate | None] = [None] * batch
    if batches.is_direct(options):
        found = batches.decode_directly(directly, scores, words, tags, jobs)
    certificates = batches.completed(found, by_engine, jobs)
    return TagBatch(
        tags=tags,
        status=[certificate.status for certificate in certificates],
        certificates=certificates,
        _labels=None if scheme is None or labels is None else [*labels],
        _ranked=ranked,
    )


def _parts(label: str) -> tuple[str, str]:
    """Its prefix and its type. BILOU's last and unit are BIOES's end and single."""
    return label[:1].replace("L", "E").replace("U", "S"), label[2:]


def _checked_labels(labels: Sequence[str] | None, count: int, scheme: str) -> Sequence[str]:
    if scheme not in ("BIO", "BIOES"):
        raise DdnlpError(f"scheme must be 'BIO', 'BIOES' or None, not {scheme!r}")
    if not isinstance(labels, Sequence) or isinstance(labels, str) or len(labels) != count:
        raise DdnlpError(f"labels must be a list of the {count} labels' names, for the scheme")
    for label in labels:
        is_text = isinstance(label, str) and label and label[1:2] in ("", "-", "_")
        if not is_text or _parts(label)[0] not in scheme or (label[0] == "O" and label != "O"):
            raise DdnlpError(f"labels has {label!r}; {scheme} takes O, and those such as B-PER")
    return labels


def _forbid_invalid(
    labels: Sequence[str], scheme: str, moves: Floats, first: Floats, last: Floats
) -> None:
    prefixes, kinds = np.array([*map(_parts, labels)]).T
    continues, is_inside = np.isin(prefixes, ["I", "E"]), np.isin(prefixes, ["B", "I"])
    first[continues] = -np.inf
    moves[continues & ~(is_inside[:, None] & (kinds[:, None] == kinds))] = -np.inf
    if scheme == "BIOES":
        moves[is_inside[:, None] & ~continues] = last[is_inside] = -np.inf
