"""The small layers that are trained on an encoder's vectors.

Attention blocks read the vectors, and hashed features of each word's spelling and given annotation.
Position 0 is the root, and at least one end mark follows the words. From the states come

    pointers   for each word, log probabilities of its head, its inner sibling and its grandparent
    relations  of a word to a given head
    tags       whole tags, each scored as the sum of its attributes
    spans      for each span, the log odds of each label against none
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ddnlp.models.neural.inputs import Batch
from ddnlp.models.neural.runtime import torch

nn = torch.nn

WIDTH_STEP = 48  # A width is a multiple of this.
# Distances up to 8 are told apart, and longer ones by these steps.
_DISTANCES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 14, 18, 24, 32, 48)
_HEADS, _REACH = 8, 16
_TASTE_SCALE = 5  # Speeds up the learning of the distance biases. Chosen by hand.
_NEVER = -1e4  # Finite, so that padding gives no NaN in training.


class Shape(NamedTuple):
    """`pointers` names kinds of part. A model has relations or span labels, and 0 of the other."""

    inputs: int
    pointers: Sequence[str]
    tags: int
    attributes: int
    relations: int
    labels: int
    width: int
    depth: int
    buckets: int


class Network(torch.nn.Module):
    mean: torch.Tensor
    scale: torch.Tensor
    tag_attributes: torch.Tensor

    def __init__(self, shape: Shape, dropout: float = 0.0) -> None:
        super().__init__()
        self.shape, self.dropout = shape, dropout
        width = shape.width
        self.register_buffer("mean", torch.zeros(shape.inputs))
        self.register_buffer("scale", torch.ones(shape.inputs))
        self.register_buffer("tag_attributes", torch.zeros(shape.tags, shape.attributes), False)
        self.project = nn.Linear(shape.inputs, width)
        self.features = nn.EmbeddingBag(shape.buckets, width // 8, mode="sum")
        nn.init.zeros_(self.features.weight)
        self.spread = nn.Linear(width // 8, width, bias=False)
        self.marks = nn.Parameter(torch.randn(2, width))
        self.first_norm, self.last_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.blocks = nn.ModuleList(_Block(width) for _ in range(shape.depth))
        self.pointers = nn.ModuleDict(
            {
                part: _Pointer(width, width // (2 if part == "arcs" else 4))
                for part in shape.pointers
            }
        )
        self.attributes = nn.Linear(width, shape.attributes)
        if shape.relations:
            self.relations = _Pairs(width, width // 4, shape.relations)
        if shape.labels:
            self.labels = _Pairs(2 * width, width // 4, shape.labels)
            nn.init.constant_(self.labels.output.bias, -6)  # Most spans have no label.

    def forward(self, batch: Batch) -> torch.Tensor:
        """`states[sentence, position]`"""
        vectors = torch.addcmul(-self.mean * self.scale, batch.vectors, self.scale)
        if torch.is_autocast_enabled(vectors.device.type):
            vectors = vectors.bfloat16()
        buckets = batch.features % self.shape.buckets
        features = self.spread(self.features(buckets, batch.feature_starts))
        words = self.first_norm(self.project(self._drop(vectors)).float()) + 2 * features
        rows = torch.cat([self.marks, self._drop(words)]).index_select(0, batch.places.flatten())
        states = rows.view(*batch.places.shape, -1)
        places = torch.arange(states.shape[1], device=states.device)
        padding = _NEVER * (places > batch.lengths[:, None, None, None] + 1)
        for block in self.blocks:
            states = block(states, places - places[:, None], padding, self._drop)
        return self._drop(self.last_norm(states))

    def point(self, part: str, states: torch.Tensor, lengths: torch.Tensor) -> torch.Tensor:
        """`log_probabilities[sentence, word, target]`. The root's dependent points to the root."""
        places = torch.arange(states.shape[1], device=states.device)
        barred = (places > lengths[:, None, None]) | (places[:, None] == places)
        scores: torch.Tensor = self.pointers[part](states, places - places[:, None])
        return scores.masked_fill(barred, _NEVER).log_softmax(2)

    def tags(self, states: torch.Tensor) -> torch.Tensor:
        return torch.log_softmax((self.attributes(states) @ self.tag_attributes.T).float(), -1)

    def span_ends(self, states: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """For `labels.score`, each gap between words as a span's start and as its end."""
        return self.labels.sides(torch.cat([states[:, :-1], states[:, 1:]], 2))

    def _drop(self, values: torch.Tensor) -> torch.Tensor:
        if not self.training or not self.dropout:
            return values
        # Eight random bits a value are several times faster than torch's own dropout.
        bits = torch.empty(values.numel() // 8 + 1, dtype=torch.int64, device=values.device)
        bits = bits.random_(-(2**63), None).view(torch.uint8)[: values.numel()].view(values.shape)
        limit = round(256 * self.dropout)
        return values * ((bits >= limit).to(values.dtype) * (256 / (256 - limit)))


class _Block(torch.nn.Module):
    """Self-attention by relative position, then a gated unit over each word and its neighbours."""

    def __init__(self, width: int) -> None:
        super().__init__()
        inner = 2 * width // 3
        self.attention_norm, self.unit_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.attend, self.attended = nn.Linear(width, 3 * inner), nn.Linear(inner, width)
        self.up, self.down = nn.Linear(width, 2 * width), nn.Linear(width, width)
        self.window = nn.Parameter(torch.randn(3, width) / 2)
        # Half of the heads start by looking right and half left, from near to far.
        offsets = torch.arange(-_REACH, _REACH + 1.0)
        tastes = [
            -slope * offsets.abs() - 4 * (side * offsets <= 0)
            for side in (1, -1)
            for slope in (1, 0.3, 0.1, 0.02)
        ]
        self.tastes = nn.Parameter(torch.stack(tastes) / _TASTE_SCALE)

    def forward(
        self,
        states: torch.Tensor,
        offsets: torch.Tensor,
        padding: torch.Tensor,
        drop: Callable[[torch.Tensor], torch.Tensor],
    ) -> torch.Tensor:
        projected = self.attend(self.attention_norm(states)).float()
        queries, keys, values = projected.unflatten(2, (3, _HEADS, -1)).permute(2, 0, 3, 1, 4)
        bias = _TASTE_SCALE * self.tastes[:, offsets.clamp(-_REACH, _REACH) + _REACH] + padding
        with torch.autocast(states.device.type, enabled=False):
            attended = nn.functional.scaled_dot_product_attention(queries, keys, values, bias)
        states = states + drop(self.attended(attended.transpose(1, 2).flatten(2)))
        gates, units = self.up(self.unit_norm(states)).chunk(2, 2)
        left, own, right = self.window.to(units.dtype)
        units = nn.functional.pad(units, (0, 0, 1, 1))
        units = left * units[:, :-2] + own * units[:, 1:-1] + right * units[:, 2:]
        return states + drop(self.down(nn.functional.silu(gates) * units))


class _Pointer(torch.nn.Module):
    """Biaffine attention (Dozat and Manning, 2017), with each word's own taste in distances."""

    def __init__(self, inputs: int, width: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(inputs, 2 * width)
        self.query = nn.Linear(width, width + 2 * len(_DISTANCES) + 1)
        nn.init.zeros_(self.query.weight)

    def forward(self, states: torch.Tensor, offsets: torch.Tensor) -> torch.Tensor:
        own, keys = nn.functional.gelu(self.hidden(states)).chunk(2, 2)
        width = keys.shape[2]
        queries = self.query(own).float()
        steps = torch.bucketize(offsets.abs(), offsets.new_tensor(_DISTANCES), right=True)
        steps = steps * offsets.sign() + len(_DISTANCES)
        steps[:, 0] = len(_DISTANCES)
        by_distance = queries[..., width:].gather(2, steps.expand(len(states), -1, -1))
        with torch.autocast(states.device.type, enabled=False):
            by_content = queries[..., :width] @ keys.float().mT * (2 / width**0.5)
            return torch.add(by_distance, by_content)


class _Pairs(torch.nn.Module):
    """Classifies a pair of positions by the sum and the product of their sides."""

    def __init__(self, inputs: int, width: int, classes: int) -> None:
        super().__init__()
        self.hidden = nn.Linear(inputs, 4 * width)
        self.output = nn.Linear(2 * width, classes)

    def sides(self, states: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        first, second = self.hidden(states).chunk(2, -1)
        return first, second

    def score(self, first: torch.Tensor, second: torch.Tensor) -> torch.Tensor:
        (a, b), (c, d) = first.chunk(2, -1), second.chunk(2, -1)
        scores: torch.Tensor = self.output(torch.cat([(a + c).relu(), b * d], -1))
        return scores.float()
