"""Each decision has its own cross-entropy, so training never decodes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ddnlp.models.neural.examples import UNKNOWN, Targets
from ddnlp.models.neural.inputs import Batch
from ddnlp.models.neural.network import Network
from ddnlp.models.neural.runtime import torch

_WEIGHTS = {"siblings": 0.5, "grandparents": 0.5, "tags": 0.5, "spans": 2.0}  # Chosen by hand.


class Outcome(NamedTuple):
    """The summed loss, and the number of wrong heads, relations and spans."""

    loss: torch.Tensor
    mistakes: int


def outcome(
    network: Network, batch: Batch, wanted: Sequence[Targets], told: Sequence[bool]
) -> Outcome:
    """The sentences that were `told` some of their annotation teach nothing about tags."""
    states, place = network(batch), batch.vectors.device
    sentences, words = (batch.places > 1).nonzero(as_tuple=True)
    gold = {
        kind: torch.from_numpy(np.concatenate([own.words[kind] for own in wanted])).to(place)
        for kind in wanted[0].words
    }
    gold["tags"] = gold["tags"].masked_fill(torch.tensor(told, device=place)[sentences], UNKNOWN)
    scores = {
        part: network.point(part, states, batch.lengths)[sentences, words]
        for part in network.shape.pointers
    }
    scores["tags"] = network.tags(states[sentences, words])
    if network.shape.relations:
        as_head, as_word = network.relations.sides(states)
        pairs = as_head[sentences, gold["arcs"]], as_word[sentences, words]
        scores["relations"] = network.relations.score(*pairs)
    if network.shape.labels:
        scores["spans"], gold["spans"] = _spans(network, states, batch, wanted)
    entropy = torch.nn.functional.cross_entropy
    losses = [
        _WEIGHTS.get(kind, 1) * entropy(values, gold[kind], reduction="sum")
        for kind, values in scores.items()
    ]
    counted = () if network.training else {"arcs", "relations", "spans"} & scores.keys()
    mistakes = sum(int((scores[kind].argmax(1) != gold[kind]).sum()) for kind in counted)
    return Outcome(torch.stack(losses).sum(), mistakes)


def _spans(
    network: Network, states: torch.Tensor, batch: Batch, wanted: Sequence[Targets]
) -> tuple[torch.Tensor, torch.Tensor]:
    """The scores of no label and of each label for every span, and the right one's number."""
    starts, ends = network.span_ends(states)
    count, gaps = starts.shape[:2]
    gold = np.zeros((count, gaps, gaps), np.int64)
    for labels, (_, spans) in zip(gold, wanted, strict=True):
        labels[spans[:, 0], spans[:, 1]] = spans[:, 2]
    gap = torch.arange(gaps, device=states.device)
    is_span = (gap[:, None] < gap) & (gap <= batch.lengths[:, None, None])
    sentence, start, end = is_span.nonzero(as_tuple=True)
    scores = network.labels.score(
        starts.flatten(0, 1).index_select(0, sentence * gaps + start),
        ends.flatten(0, 1).index_select(0, sentence * gaps + end),
    )
    padded = torch.nn.functional.pad(scores, (1, 0))
    return padded, torch.from_numpy(gold).to(states.device)[is_span]
