"""The best dependency trees under scores of your own, such as a network's."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.models.dependency.templates import PARTS
from ddnlp.models.neural.given import tree_part_scores
from ddnlp.solve import batches
from ddnlp.solve.batches import Ranked
from ddnlp.solve.certificate import Certificate, Status
from ddnlp.solve.options import Options
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.depparse.problem import TreeProblem

Indicators = NDArray[np.int8]


@dataclass(frozen=True, kw_only=True, eq=False)
class DependencyBatch:
    """The result of `decode_dependencies`.

    Attributes:
        heads: `[b, m]` is the head of word m; -1 for the root, padding, and items with no tree.
        status: Each item's status.
        arcs: Shaped like the arcs' scores, with 1 for each arc used.
        siblings: The same for siblings, if they were scored.
        grandparents: The same for grandparents, if they were scored.
        certificates: Each item's score and bound.
        labels: `[b, m]` is the number of word m's relation, if labels were scored.
    """

    heads: NDArray[np.int64]
    status: list[Status]
    arcs: Indicators = field(repr=False)
    siblings: Indicators | None = field(repr=False)
    grandparents: Indicators | None = field(repr=False)
    certificates: list[Certificate] = field(repr=False)
    labels: NDArray[np.int64] | None = field(default=None, repr=False)
    _ranked: dict[int, Ranked] = field(default_factory=dict, repr=False)

    @property
    def candidates(self) -> list[Ranked]:
        """For each item, the k best as (score, the words' heads), best first."""
        return batches.ranked(self.heads, self.certificates, self._ranked)


def decode_dependencies(
    arcs: ArrayLike,
    siblings: ArrayLike | None = None,
    grandparents: ArrayLike | None = None,
    *,
    labels: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    projective: bool = False,
    options: Options | None = None,
    jobs: int = 1,
) -> DependencyBatch:
    """The best tree with one root for each item of a batch. Nothing is pruned by a heuristic.

    Scores are arrays or torch tensors. Position 0 is the root, and minus infinity forbids a part.
    Entries that name no part, padding among them, may hold anything.

    Args:
        arcs: `[b, h, m]`: h heads m.
        siblings: `[b, h, s, m]`: s and m are adjacent dependents on one side of h, with s nearer.
        grandparents: `[b, g, h, m]`: g heads h, which heads m.
        labels: `[b, h, m, r]`: h heads m by the relation r. An arc also earns its best relation.
        lengths: Each item's number of words, without the root. Default: all.
        projective: Allow no crossing arcs.
        options: The solver, its budgets and k best.
        jobs: The number of threads.

    Examples:
        >>> arcs = [[[0, 0, 5], [0, 0, 1], [0, 3, 0]]]
        >>> ddnlp.decode_dependencies(arcs).heads.tolist()
        [[-1, 2, 0]]
    """
    options = options or Options()
    given = _checked_arrays({"arcs": arcs, "siblings": siblings, "grandparents": grandparents})
    batch, side, _ = given["arcs"].shape
    words = batches.checked_lengths(lengths, batch, side - 1, ": the root does not count")
    relations = None if labels is None else _checked_labels(labels, given["arcs"], words)
    if relations is not None:
        with np.errstate(invalid="ignore", over="ignore"):  # Padding may hold anything.
            given["arcs"] = np.add(given["arcs"], relations.max(-1), dtype=np.float64)
    heads, ranked = np.full((batch, side), -1, np.int64), {}

    def by_engine(item: int) -> Certificate:
        if not (count := int(words[item])):
            return Certificate(status="empty")
        scores = {name: _item_scores(name, array, item, count) for name, array in given.items()}
        problem = TreeProblem(array_candidates(count, scores), projective=projective)
        result = problem.solve(options)
        ranked[item] = [(one.score, problem.tree(one)[1:].tolist()) for one in result.solutions]
        if result.solutions:
            heads[item, 1 : count + 1] = ranked[item][0][1]
        return Certificate(**result.certificate())

    found: Sequence[Certificate | None] = [None] * batch
    if len(given) == 1 and not projective and batches.is_direct(options):
        found = batches.decode_directly(_core.best_trees, given["arcs"], words + 1, heads, jobs)
    certificates = batches.completed(found, by_engine, jobs)
    used = parts_used(heads, given)
    chosen = None
    if relations is not None:
        best = relations[np.arange(batch)[:, None], heads, np.arange(side)].argmax(-1)
        chosen = np.where(heads >= 0, best, -1)
    return DependencyBatch(
        heads=heads,
        status=[certificate.status for certificate in certificates],
        arcs=used["arcs"],
        siblings=used.get("siblings"),
        grandparents=used.get("grandparents"),
        certificates=certificates,
        labels=chosen,
        _ranked=ranked,
    )


def parts_used(heads: NDArray[np.int64], names: Iterable[str]) -> dict[str, Indicators]:
    """For each kind of part, 1 for those in the trees `heads[b, m]`, where -1 is no word."""
    batch, side = heads.shape
    item, word = np.nonzero(heads >= 0)
    head, used = heads[item, word], {}
    for name in names:
        used[name] = indicators = np.zeros((batch, *[side] * (2 if name == "arcs" else 3)), np.int8)
        if name == "arcs":
            indicators[item, head, word] = 1
        elif name == "grandparents":
            indicators[tuple(own[head > 0] for own in (item, heads[item, head], head, word))] = 1
        else:
            order = np.lexsort((word, head, item))
            (b, h, left), (next_b, next_h, right) = (
                (item[own], head[own], word[own]) for own in (order[:-1], order[1:])
            )
            adjacent = (b == next_b) & (h == next_h) & ((left > h) | (right < h))
            near, far = np.where(left > h, [left, right], [right, left])
            indicators[tuple(own[adjacent] for own in (b, h, near, far))] = 1
    return used


def array_candidates(words: int, scores: Mapping[str, Floats]) -> _core.Candidates | None:
    """Candidates from an array for each kind of part, indexed as in the core's parts.hpp."""
    return _core.array_candidates(words, [scores.get(part) for part in PARTS])


def _checked_arrays(given: Mapping[str, ArrayLike | None]) -> dict[str, NDArray[np.number]]:
    arrays = {}
    for name, values in given.items():
        if values is None and name != "arcs":
            continue
        arrays[name] = array = batches.numeric_array(values, name)
        shape = arrays["arcs"].shape
        if len(shape) != 3 or shape[1] != shape[2] or not shape[1]:
            raise DdnlpError(f"arcs must have the shape [batch, n + 1, n + 1], not {list(shape)}")
        if name != "arcs" and array.shape != (wanted := (*shape, shape[1])):
            raise DdnlpError(f"{name} must have the shape {list(wanted)}, not {list(array.shape)}")
    return arrays


def _checked_labels(labels: ArrayLike, arcs: NDArray[np.number], words: Ints) -> NDArray[np.number]:
    array = batches.numeric_array(labels, "labels")
    if array.shape[:-1] != arcs.shape or not array.shape[-1]:
        wanted = ", ".join(map(str, arcs.shape))
        raise DdnlpError(f"labels must have the shape [{wanted}, relations], not {[*array.shape]}")
    best = array.max(-1)
    for item in np.flatnonzero(~(best < np.inf).all((1, 2))).tolist():
        tree_part_scores("arcs", best[item, : words[item] + 1, : words[item] + 1], "labels", item)
    return array


def _item_scores(name: str, array: NDArray[np.number], item: int, words: int) -> Floats:
    own = array[item][(slice(words + 1),) * (array.ndim - 1)]
    return tree_part_scores(name, own, name, item)
