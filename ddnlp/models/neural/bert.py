"""BERT and RoBERTa for inference, since transformers takes seconds to import its own.

The weights have the library's names, and the states are the library's.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import safetensors

from ddnlp.models.neural.runtime import torch

_TYPES = {"bert": "bert.", "roberta": "roberta.", "xlm-roberta": "roberta."}  # With their prefixes.
_EMBEDDINGS = ("word_embeddings", "token_type_embeddings", "position_embeddings", "LayerNorm")
_LAYER = (
    *("attention.self.query", "attention.self.key", "attention.self.value"),
    *("attention.output.dense", "attention.output.LayerNorm"),
    *("intermediate.dense", "output.dense", "output.LayerNorm"),
)


def plain_bert(weights: Path, config: Any, depth: int) -> "Bert | None":
    """The lowest layers, or None for an encoder that is in any way unusual."""
    is_usual = (
        config.model_type in _TYPES
        and config.hidden_act == "gelu"
        and not any(getattr(config, own, None) for own in ("is_decoder", "quantization_config"))
        and getattr(config, "position_embedding_type", "absolute") == "absolute"
    )
    if not is_usual or weights.suffix != ".safetensors":
        return None
    with safetensors.safe_open(weights, "pt") as file, torch.random.fork_rng([]):
        stored = {_name(key, _TYPES[config.model_type]): key for key in file.keys()}  # noqa: SIM118
        network = Bert(config, depth)
        for name in dict(network.named_parameters()):
            if name not in stored:
                return None
            place, _, kind = name.rpartition(".")
            weight = torch.nn.Parameter(file.get_tensor(stored[name]).float(), False)
            setattr(network.get_submodule(place), kind, weight)
    return network


def _name(key: str, prefix: str) -> str:
    return (
        key.removeprefix(prefix)
        .replace("Norm.gamma", "Norm.weight")
        .replace("Norm.beta", "Norm.bias")
    )


class Bert(torch.nn.Module):
    """Its weights are placeholders until `plain_bert` sets them."""

    def __init__(self, config: Any, depth: int) -> None:
        super().__init__()
        self._heads: int = config.num_attention_heads
        self._padding: int | None = None if config.model_type == "bert" else config.pad_token_id
        self.embeddings: Any = _modules(_EMBEDDINGS, config)
        self.encoder: Any = torch.nn.Module()
        self.encoder.layer = torch.nn.ModuleList(_modules(_LAYER, config) for _ in range(depth))

    def get_input_embeddings(self) -> Any:
        return self.embeddings.word_embeddings

    def forward(self, groups: Sequence[torch.Tensor]) -> list[torch.Tensor]:
        """A group has `ids[window, position]`. Each layer's states have a row for each id in turn.

        Only attention tells the windows apart, so the products take all groups at once.
        """
        own, ids = self.embeddings, torch.cat([group.flatten() for group in groups])
        places = torch.cat([self._places(group).flatten() for group in groups])
        words = own.word_embeddings(ids) + own.token_type_embeddings.weight[0]
        states, sizes = (
            [own.LayerNorm(words + own.position_embeddings(places))],
            [*map(torch.numel, groups)],
        )
        for layer in self.encoder.layer:
            below, attention = states[-1], layer.attention
            projected = (project(below).split(sizes) for project in attention.self.children())
            seen = torch.cat([*map(self._attend, groups, *projected)])
            middle = attention.output.LayerNorm(attention.output.dense(seen) + below)
            wide = torch.nn.functional.gelu(layer.intermediate.dense(middle))
            states.append(layer.output.LayerNorm(layer.output.dense(wide) + middle))
        return states

    def _places(self, ids: torch.Tensor) -> torch.Tensor:
        if self._padding is None:
            return torch.arange(ids.shape[1], device=ids.device).expand_as(ids)
        # RoBERTa counts from after its padding token, and passes over that token.
        counts = ids != self._padding
        return counts.cumsum(1) * counts + self._padding

    def _attend(self, ids: torch.Tensor, *projected: torch.Tensor) -> torch.Tensor:
        query, key, value = (p.view(*ids.shape, self._heads, -1).transpose(1, 2) for p in projected)
        seen = torch.nn.functional.scaled_dot_product_attention(query, key, value)
        return seen.transpose(1, 2).reshape(ids.numel(), -1)


def _modules(names: tuple[str, ...], config: Any) -> torch.nn.Module:
    top = torch.nn.Module()
    for name in names:
        *path, last = name.split(".")
        parent = top
        for step in path:
            if not hasattr(parent, step):
                parent.add_module(step, torch.nn.Module())
            parent = parent.get_submodule(step)
        if last == "LayerNorm":
            parent.add_module(last, torch.nn.LayerNorm(config.hidden_size, config.layer_norm_eps))
        else:
            parent.add_module(last, (torch.nn.Linear if path else torch.nn.Embedding)(1, 1))
    return top
