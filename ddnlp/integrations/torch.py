"""Structured hinge losses, for training a network through exact decoding.

    loss = max over answers y of (score(y) + cost * mistakes(y)) - score(gold)

The answer is found on the CPU, without gradients. The loss is then summed from the given tensors,
on their device, so its gradient is the answer's parts less the gold's. Each function for a batch
returns one loss for each item.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from ddnlp.errors import DdnlpError
from ddnlp.formats.trees import ptb
from ddnlp.solve.batches import checked_lengths, numeric_array
from ddnlp.solve.options import Options
from ddnlp.solve.problem import Problem
from ddnlp.solve.variables import Variables
from ddnlp.tasks.align.scores import decode_alignment, pair_lengths
from ddnlp.tasks.depparse.scores import decode_dependencies, parts_used
from ddnlp.tasks.parse_lex.scores import decode_spans
from ddnlp.tasks.tag.scores import decode_tags

Array = NDArray[Any]


def hinge_loss(
    problem: Problem,
    scores: Mapping[Variables | str, Tensor],
    gold: Mapping[Variables | str, ArrayLike],
    *,
    cost: float = 1.0,
    options: Options | None = None,
) -> Tensor:
    """The structured hinge loss of any problem, which is left as it is.

    Args:
        problem: The problem.
        scores: A tensor of scores for each array of variables, or for its name.
        gold: The right 0/1 values, likewise. Variables that it leaves out take their best values.
        cost: The cost of each variable that differs from `gold`.
        options: The solver and its budgets.
    """
    tensors = [(_variables(problem, key), tensor) for key, tensor in scores.items()]
    if not tensors:
        raise DdnlpError("scores must give at least one array of variables a tensor")
    free = copy(problem)
    for variables, tensor in tensors:
        free.rescore(variables, numeric_array(tensor, "scores"))
    held, offset = copy(free), 0.0
    for key, values in gold.items():
        variables = _variables(problem, key)
        truth = _indicators(values, variables.shape, "gold")
        held.fix(variables[truth == 1], True)
        held.fix(variables[truth == 0], False)
        free.rescore(variables, free.scores_of(variables) + cost * (1 - 2 * truth))
        offset += cost * truth.sum()
    best, right = free.solve(options), held.solve(options)
    if best.score is None or right.score is None:
        raise DdnlpError(f"gold is no answer of the problem: the status is {right.status}")
    differences = [(tensor, best[variables] - right[variables]) for variables, tensor in tensors]
    moving = sum(_weighted(tensor[None], difference[None])[0] for tensor, difference in differences)
    assert isinstance(moving, Tensor)
    return moving - moving.detach() + (best.score + offset - right.score)


def tags_loss(
    emissions: Tensor,
    gold: ArrayLike,
    transitions: Tensor | None = None,
    *,
    lengths: ArrayLike | None = None,
    cost: float = 1.0,
    **decoding: Any,
) -> Tensor:
    """The hinge loss of each label sequence in a batch.

    Args:
        emissions: As for `decode_tags`.
        gold: `[b, i]`: the number of each word's right label.
        transitions: As for `decode_tags`.
        lengths: Each item's number of words.
        cost: The cost of each wrong label.
        **decoding: Further arguments of `decode_tags`. `start` and `end` may be tensors too.
    """
    scores = _array(emissions, "emissions", 3)
    batch, longest, count = scores.shape
    is_word = np.arange(longest) < checked_lengths(lengths, batch, longest)[:, None]
    right = _choices(gold, is_word, count, "gold")
    mistakes = right[..., None] != np.arange(count)
    found = decode_tags(scores + cost * mistakes, transitions, lengths=lengths, **decoding)
    _require_answers(found.status)

    def parts(tags: Array) -> list[Array]:
        used = (tags[..., None] == np.arange(count)).astype(np.float64)
        is_last = is_word & ~np.pad(is_word[:, 1:], [(0, 0), (0, 1)])
        moves = used[:, :-1].transpose(0, 2, 1) @ used[:, 1:]
        return [used, moves, used[:, :1].sum(1), (used * is_last[..., None]).sum(1)]

    shared = [transitions, decoding.get("start"), decoding.get("end")]
    tensors = [emissions, *(None if own is None else _like(own, emissions)[None] for own in shared)]
    return _loss(tensors, parts(found.tags), parts(right), cost * (found.tags != right).sum(1))


def dependencies_loss(
    arcs: Tensor,
    gold: ArrayLike,
    siblings: Tensor | None = None,
    grandparents: Tensor | None = None,
    *,
    labels: Tensor | None = None,
    gold_labels: ArrayLike | None = None,
    lengths: ArrayLike | None = None,
    cost: float = 1.0,
    **decoding: Any,
) -> Tensor:
    """The hinge loss of each dependency tree in a batch.

    Args:
        arcs: As for `decode_dependencies`.
        gold: `[b, m]`: the right head of word m, which counts from 1.
        siblings: As for `decode_dependencies`.
        grandparents: As for `decode_dependencies`.
        labels: As for `decode_dependencies`.
        gold_labels: `[b, m]`: the number of word m's right relation.
        lengths: Each item's number of words.
        cost: The cost of each word with a wrong head or relation.
        **decoding: Further arguments of `decode_dependencies`.
    """
    scores = _array(arcs, "arcs", 3)
    batch, side, _ = scores.shape
    places = np.arange(side)
    is_word = (places > 0) & (places <= checked_lengths(lengths, batch, side - 1)[:, None])
    right = _choices(gold, is_word, side, "gold")
    is_wrong = right[:, None] != places[:, None]
    if labels is None:
        scores = scores + cost * is_wrong
    else:
        relations = _array(labels, "labels", 4)
        kinds = np.arange(relations.shape[-1])
        right_labels = _choices(gold_labels, is_word, len(kinds), "gold_labels")
        is_wrong = is_wrong[..., None] | (right_labels[:, None, :, None] != kinds)
        decoding["labels"] = relations + cost * is_wrong
    found = decode_dependencies(scores, siblings, grandparents, lengths=lengths, **decoding)
    _require_answers(found.status)
    tensors = {"arcs": arcs, "siblings": siblings, "grandparents": grandparents}
    names = [name for name, tensor in tensors.items() if tensor is not None]
    ours, theirs = ([*parts_used(heads, names).values()] for heads in (found.heads, right))
    mistakes = found.heads != right
    if found.labels is not None:
        mistakes |= found.labels != right_labels
        for parts, chosen in [(ours, found.labels), (theirs, right_labels)]:
            parts.append(parts[0][..., None] * (chosen[:, None, :, None] == kinds))
    given = [*(tensors[name] for name in names), labels][: len(ours)]
    return _loss(given, ours, theirs, cost * mistakes.sum(1))


def alignment_loss(
    links: Tensor,
    gold: ArrayLike,
    *,
    lengths: ArrayLike | None = None,
    cost: float = 1.0,
    **decoding: Any,
) -> Tensor:
    """The hinge loss of each one-to-one alignment in a batch.

    Args:
        links: As for `decode_alignment`.
        gold: `[b, i, j]`: 1 for each right link.
        lengths: Each pair's numbers of source and target words.
        cost: The cost of each link that is extra or missing.
        **decoding: Further arguments of `decode_alignment`.
    """
    scores = _array(links, "links", 3)
    right = _indicators(gold, scores.shape, "gold")
    for own, sources, targets in zip(right, *pair_lengths(lengths, scores.shape), strict=True):
        own[sources:] = own[:, targets:] = 0
    found = decode_alignment(scores + cost * (1 - 2 * right), lengths=lengths, **decoding)
    _require_answers([alignment.status for alignment in found])
    ours = np.zeros_like(right)
    for item, alignment in enumerate(found):
        for link in alignment.links:
            ours[item][link] = 1
    return _loss([links], [ours], [right], cost * (ours != right).sum((1, 2)))


def spans_loss(
    spans: Tensor,
    gold: ArrayLike,
    arcs: Tensor | None = None,
    gold_heads: ArrayLike | None = None,
    *,
    lengths: ArrayLike | None = None,
    cost: float = 1.0,
    **decoding: Any,
) -> Tensor:
    """The hinge loss of each phrase-structure tree in a batch.

    Args:
        spans: As for `decode_spans`.
        gold: `[b, i, j, label]`: 1 for each right phrase.
        arcs: As for `decode_spans`.
        gold_heads: With `arcs`, `[b, m]`: the right head of word m.
        lengths: Each item's number of words.
        cost: The cost of each phrase that is extra or missing, and of each wrong head.
        **decoding: Further arguments of `decode_spans`.
    """
    scores = _array(spans, "spans", 4)
    batch, side, _, count = scores.shape
    right, words = (
        _indicators(gold, scores.shape, "gold"),
        checked_lengths(lengths, batch, side - 1),
    )
    places, arc_scores = np.arange(side), None
    heads = np.where((places > 0) & (places <= words[:, None]), 0, -1)
    if arcs is not None:
        right_heads = _choices(gold_heads, heads == 0, side, "gold_heads")
        arc_scores = _array(arcs, "arcs", 3) + cost * (right_heads[:, None] != places[:, None])
    sentences, names = [["w"] * length for length in words], [*map(str, range(count))]
    scores = scores + cost * (1 - 2 * right)
    found = decode_spans(sentences, scores, arc_scores, label_names=names, **decoding)
    _require_answers([parse.status for parse in found])
    ours = np.zeros_like(right)
    for item, parse in enumerate(found):
        for label, start, end in (
            ptb.spans(parse.candidates[0][1], tags=False) if words[item] else ()
        ):
            ours[item, start, end, int(label)] = 1
        heads[item, 1 : words[item] + 1] = parse.heads or []
    loss = _loss([spans], [ours], [right], cost * (ours != right).sum((1, 2, 3)))
    if arcs is None:
        return loss
    used = ([parts_used(own, ["arcs"])["arcs"]] for own in (heads, right_heads))
    return loss + _loss([arcs], next(used), next(used), cost * (heads != right_heads).sum(1))


def _loss(
    tensors: Sequence[Tensor | None], found: list[Array], gold: list[Array], costs: Array
) -> Tensor:
    assert tensors[0] is not None
    total = _like(costs, tensors[0])
    for tensor, ours, theirs in zip(tensors, found, gold, strict=True):
        if tensor is not None:
            total = total + _weighted(tensor, ours.astype(np.float64) - theirs)
    if items := total.isinf().nonzero().flatten().tolist():
        raise DdnlpError(f"item {items[0]}: gold uses a part whose score is -inf")
    return total


def _weighted(tensor: Tensor, weights: Array) -> Tensor:
    """For each item, the sum of the products. Masks and padding weigh 0, and are skipped."""
    factors = _like(weights, tensor)
    return (torch.where(factors != 0, tensor, 0) * factors)[..., None].flatten(1).sum(1)


def _like(values: Any, tensor: Tensor) -> Tensor:
    return torch.as_tensor(values, dtype=tensor.dtype, device=tensor.device)


def _variables(problem: Problem, key: Variables | str) -> Variables:
    if isinstance(key, str) and key not in problem.named:
        raise DdnlpError(f"no variables have the name {key!r}")
    return problem.named[key] if isinstance(key, str) else key


def _array(tensor: Tensor, name: str, axes: int) -> Array:
    if not isinstance(tensor, Tensor) or tensor.ndim != axes or not tensor.is_floating_point():
        raise DdnlpError(f"{name} must be a floating-point tensor with {axes} axes")
    return numeric_array(tensor, name).astype(np.float64)


def _indicators(values: ArrayLike, shape: tuple[int, ...], name: str) -> Array:
    array = np.asarray(values.cpu() if isinstance(values, Tensor) else values)
    if array.shape != shape or not np.isin(array, (0, 1)).all():
        raise DdnlpError(f"{name} must have the shape {[*shape]}, and hold 0 and 1")
    return array.astype(np.int64)


def _choices(values: ArrayLike | None, is_word: Array, count: int, name: str) -> Array:
    """With -1 where there is no word."""
    array = numeric_array(values, name)
    fits = array.shape == is_word.shape and array.dtype.kind in "iu"
    if not fits or ((array < 0) | (array >= count))[is_word].any():
        raise DdnlpError(
            f"{name} must have the shape {[*is_word.shape]}, "
            f"and a whole number from 0 to {count - 1} for each word"
        )
    return np.where(is_word, array.astype(np.int64), -1)


def _require_answers(statuses: Sequence[str]) -> None:
    for item, status in enumerate(statuses):
        if status in ("infeasible", "unsolved"):
            raise DdnlpError(f"item {item} has no answer: the status is {status}")
