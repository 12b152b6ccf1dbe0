"""The best dependency trees under scores of your own, such as a network's."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.tensors import without_tensors
from ddnlp.models.dependency.templates import PARTS
from ddnlp.models.neural.given import tree_part_scores
from ddnlp.solve.certificate import Certificate, Status
from ddnlp.solve.options import Options
from ddnlp.solve.variables import Floats, Ints
from ddnlp.tasks.depparse.problem import TreeProblem

Indicators = NDArray[np.int8]


@dataclass(frozen=True, kw_only=True, eq=False)
class DependencyBatch:
    """`heads[b, m]` is the head of word m, or -1 for the root, padding, and items with no tree.

    `arcs`, `siblings` and `grandparents` are shaped like the scores, with 1 for each part used.
    """

    heads: NDArray[np.int64]
    status: list[Status]
    arcs: Indicators = field(repr=False)
    siblings: Indicators | None = field(repr=False)
    grandparents: Indicators | None = field(repr=False)
    certificates: list[Certificate] = field(repr=False)


def decode_dependencies(
    arcs: ArrayLike,
    siblings: ArrayLike | None = None,
    grandparents: ArrayLike | None = None,
    *,
    lengths: ArrayLike | None = None,
    projective: bool = False,
    options: Options | None = None,
) -> DependencyBatch:
    """The best tree with one root for each item of a batch. Nothing is pruned by a heuristic.

    Position 0 is the root, and `lengths` count the words after it. Minus infinity forbids a part.

        arcs[b, h, m]             h heads m
        siblings[b, h, s, m]      s and m are adjacent dependents on one side of h, with s nearer
        grandparents[b, g, h, m]  g heads h, which heads m

    Entries that name no part, padding among them, may hold anything. Torch tensors will do.
    """
    options = options or Options()
    if options.k_best > 1:
        raise DdnlpError("decode_dependencies gives one tree for each item; drop k_best")
    given = _checked_arrays({"arcs": arcs, "siblings": siblings, "grandparents": grandparents})
    batch, side, _ = given["arcs"].shape
    heads = np.full((batch, side), -1, np.int64)
    used = {name: np.zeros(array.shape, np.int8) for name, array in given.items()}
    certificates = []
    for item, words in enumerate(_checked_lengths(lengths, batch, side - 1)):
        if not words:
            certificates.append(Certificate(status="empty"))
            continue
        scores = {name: _item_scores(name, array, item, words) for name, array in given.items()}
        try:
            problem = TreeProblem(array_candidates(words, scores), projective=projective)
            result = problem.solve(options)
        except RecordError as error:
            raise DdnlpError(f"item {item}: {error}") from None
        certificates.append(Certificate(**result.certificate()))
        if result.solutions:
            heads[item, : words + 1] = tree = problem._tree(result.solutions[0])
            for name, indicators in used.items():
                indicators[item][_parts_used(name, tree)] = 1
    return DependencyBatch(
        heads=heads,
        status=[certificate.status for certificate in certificates],
        arcs=used["arcs"],
        siblings=used.get("siblings"),
        grandparents=used.get("grandparents"),
        certificates=certificates,
    )


def array_candidates(words: int, scores: Mapping[str, Floats]) -> _core.Candidates | None:
    """Candidates from an array for each kind of part, indexed as in the core's parts.hpp."""
    return _core.array_candidates(words, [scores.get(part) for part in PARTS])


def _checked_arrays(given: Mapping[str, ArrayLike | None]) -> dict[str, NDArray[np.number]]:
    arrays = {}
    for name, values in given.items():
        if values is None and name != "arcs":
            continue
        try:
            arrays[name] = array = np.asarray(without_tensors(values))
        except (TypeError, ValueError, RuntimeError) as error:
            raise DdnlpError(f"{name} must be an array of numbers: {error}") from None
        if array.dtype.kind not in "fiu":
            raise DdnlpError(f"{name} must be an array of numbers, not of {array.dtype}")
        shape = arrays["arcs"].shape
        if len(shape) != 3 or shape[1] != shape[2] or not shape[1]:
            raise DdnlpError(f"arcs must have the shape [batch, n + 1, n + 1], not {list(shape)}")
        if name != "arcs" and array.shape != (wanted := (*shape, shape[1])):
            raise DdnlpError(f"{name} must have the shape {list(wanted)}, not {list(array.shape)}")
    return arrays


def _checked_lengths(lengths: ArrayLike | None, batch: int, longest: int) -> list[int]:
    array = np.full(batch, longest) if lengths is None else np.asarray(without_tensors(lengths))
    fits = array.shape == (batch,) and (array.dtype.kind in "iu" or not batch)
    if not fits or ((array < 0) | (array > longest)).any():
        raise DdnlpError(
            f"lengths must be {batch} whole numbers from 0 to {longest}: the root does not count"
        )
    return list(map(int, array))


def _item_scores(name: str, array: NDArray[np.number], item: int, words: int) -> Floats:
    own = array[item][(slice(words + 1),) * (array.ndim - 1)]
    return tree_part_scores(name, own, name, item)


def _parts_used(name: str, heads: Ints) -> tuple[NDArray[np.integer], ...]:
    words = np.arange(1, len(heads))
    if name == "arcs":
        return heads[words], words
    if name == "grandparents":
        words = words[heads[words] > 0]
        return heads[heads[words]], heads[words], words
    words = words[np.argsort(heads[words], kind="stable")]
    left, right, head = words[:-1], words[1:], heads[words[:-1]]
    adjacent = (heads[right] == head) & ((left > head) | (right < head))
    near, far = np.where(left > head, [left, right], [right, left])
    return head[adjacent], near[adjacent], far[adjacent]
