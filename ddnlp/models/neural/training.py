"""Train the layers, and under `finetune` the encoder too, by AdamW on batches of like length."""

import random
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.text.dependencies import ABSENT, Tag
from ddnlp.models import checkpoints
from ddnlp.models.dependency.training import Reporter
from ddnlp.models.neural.encoder import Encoder
from ddnlp.models.neural.examples import Example, Names, Settings, targets
from ddnlp.models.neural.inputs import Features, make_batch, word_features
from ddnlp.models.neural.losses import Outcome, outcome
from ddnlp.models.neural.model import (
    NeuralModel,
    new_network,
    side_by_side,
    tuned_weights,
)
from ddnlp.models.neural.network import WIDTH_STEP
from ddnlp.models.neural.runtime import torch
from ddnlp.models.neural.vectors import StoredVectors, blocks_of

# The constants here were chosen by hand.
_RATE, _ENCODER_RATE = 2e-3, 4e-5
_WIDTH, _DEPTH, _BUCKETS = 384, 2, 1 << 14
_DROPOUT = 0.15
_WARM_UP = 0.05
_DECAY = 0.05
_BATCH_WORDS = 600
# The share of sentences that are shown some of their annotation, as an input may give it.
_TOLD = 0.15
_SAMPLE = 400

Vectors = Callable[[Sequence[int]], torch.Tensor]


def chosen_layers(depth: int) -> list[int]:
    """Syntax is plainest in the middle of an encoder, so its top is not even loaded."""
    return sorted({max(1, round(depth * twelfths / 12)) for twelfths in (3, 5, 7, 9)})


def default_epochs(words: int) -> int:
    return min(12, max(5, round(6e5 / words)))


def train_neural(
    examples: Sequence[Example],
    held: Sequence[Example],
    settings: Settings,
    credit: str,
    reporter: Reporter,
) -> NeuralModel:
    """With `held` trees, keep the epoch that makes fewest mistakes on them; or else the last."""
    encoder = Encoder(settings.encoder, chosen_layers, trainable=settings.finetune)
    probe = encoder.probe()
    sentences = [example.tree.words for example in (*examples, *held)]
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        vectors: Vectors
        if settings.finetune:

            def vectors(numbers: Sequence[int]) -> torch.Tensor:
                tensors = encoder.word_tensors([sentences[n] for n in numbers])
                return torch.cat(list(map(side_by_side, tensors)))
        else:
            advance = reporter.stage("encoding", sum(map(len, sentences)))
            vectors = StoredVectors(encoder, sentences, settings.cache, advance)
        trainer = _Trainer(encoder, vectors, examples, held, settings)
        best_epoch = trainer.run(reporter)
    options = {"projective": settings.projective, "finetune": settings.finetune}
    options |= {"joint": True} if settings.joint else {}
    provenance = Provenance(options | {"epochs": trainer.epochs, "best_epoch": best_epoch}, credit)
    return NeuralModel(encoder, trainer.network, trainer.names, probe, provenance)


class _Trainer:
    def __init__(
        self,
        encoder: Encoder,
        vectors: Vectors,
        examples: Sequence[Example],
        held: Sequence[Example],
        settings: Settings,
    ) -> None:
        self._device, self._vectors = encoder.device, vectors
        self._examples, self._count = [*examples, *held], len(examples)
        self._lengths = np.array([len(example.tree.words) for example in self._examples])
        self._words = int(self._lengths[: self._count].sum())
        self.epochs = settings.epochs or default_epochs(self._words)
        self.names = Names.of(examples)
        self._targets = targets(self._examples, self.names)
        inputs = len(encoder.layers) * encoder.width
        width = min(_WIDTH, -(-encoder.width // WIDTH_STEP) * WIDTH_STEP)
        size = width, _DEPTH, min(_BUCKETS, self._words)
        self.network = new_network(self.names, inputs, settings.pointers, size, _DROPOUT)
        self.network.to(self._device.place)
        with torch.no_grad():
            sample = vectors(range(0, self._count, 1 + self._count // _SAMPLE))
            self.network.mean = sample.mean(0)
            self.network.scale = 1 / (sample.std(0, correction=0) + 0.05 * sample.std())

        self._modules: list[torch.nn.Module] = [self.network]
        self._weights = dict(self.network.named_parameters())
        groups = [{"params": list(self._weights.values()), "peak": _RATE}]
        if settings.finetune:
            own = dict(encoder.network.requires_grad_(False).named_parameters())
            tuned = {f"encoder.{n}": own[n].requires_grad_() for n in tuned_weights(encoder)}
            groups.append({"params": list(tuned.values()), "peak": _ENCODER_RATE})
            self._weights |= tuned
            self._modules.append(encoder.network)
        self._optimizer = torch.optim.AdamW(
            groups, betas=(0.9, 0.95), weight_decay=_DECAY, fused=True
        )
        self._best: dict[str, Any] = {}

    def run(self, reporter: Reporter) -> int:
        """Train, and return the number of the epoch that is kept."""
        held = np.arange(self._count, len(self._examples))
        for epoch in checkpoints.epochs("layers", self.epochs, self._state, self._restore):
            name = f"epoch {epoch + 1} of {self.epochs}"
            loss = self._epoch(epoch, reporter.stage(name, self._words))
            news = f"{name}: loss {loss:.3f} a word"
            if len(held):
                mistakes = self._mistakes(held)
                news += f"; {100 * mistakes / self._lengths[held].sum():.2f} mistakes in 100 words"
                if mistakes <= self._best.get("mistakes", mistakes):
                    self._best = {name: _array(own) for name, own in self._weights.items()}
                    self._best |= {"mistakes": mistakes, "epoch": epoch + 1}
            reporter.say(news)
        if self._best:
            self._set_weights(self._best)
        for module in self._modules:
            module.eval().requires_grad_(False)
        return int(self._best.get("epoch", self.epochs))

    def _epoch(self, epoch: int, advance: Callable[[int], object]) -> float:
        # Each epoch has its own seed, so that a resumed run draws the same.
        draws = random.Random(epoch)
        torch.manual_seed(epoch)
        for module in self._modules:
            module.train()
        jitter = np.array([draws.uniform(0.9, 1.1) for _ in range(self._count)])
        batches = self._batches(np.argsort(self._lengths[: self._count] * jitter))
        draws.shuffle(batches)
        total = 0.0
        for step, numbers in enumerate(batches):
            done = (epoch + (step + 0.5) / len(batches)) / self.epochs
            for group in self._optimizer.param_groups:
                group["lr"] = group["peak"] * min(done / _WARM_UP, (1 - done) / (1 - _WARM_UP))
            loss = self._outcome(numbers, draws).loss
            if not loss.isfinite():
                raise DdnlpError("training has diverged; try again with DDNLP_PRECISION=float32")
            self._optimizer.zero_grad()
            (loss / _BATCH_WORDS).backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(self._weights.values(), 1.0, foreach=True)
            self._optimizer.step()
            total += loss.item()
            advance(int(self._lengths[numbers].sum()))
        return total / self._words

    def _mistakes(self, held: Any) -> int:
        for module in self._modules:
            module.eval()
        with torch.no_grad():
            batches = self._batches(held[np.argsort(self._lengths[held], kind="stable")])
            return sum(self._outcome(numbers, None).mistakes for numbers in batches)

    def _batches(self, order: Any) -> list[list[int]]:
        return blocks_of(order, self._lengths, min(_BATCH_WORDS, max(50, self._words // 40)))

    def _outcome(self, numbers: list[int], draws: random.Random | None) -> Outcome:
        told = [bool(draws and not self.names.labels and draws.random() < _TOLD) for _ in numbers]
        features = [
            _features(self._examples[n], draws if is_told else None)
            for n, is_told in zip(numbers, told, strict=True)
        ]
        batch = make_batch(self._vectors(numbers), features)
        with self._device.computing():
            return outcome(self.network, batch, [self._targets[n] for n in numbers], told)

    def _state(self) -> checkpoints.State:
        state = {f"best/{name}": value for name, value in self._best.items()}
        for name, weight in self._weights.items():
            state[f"weight/{name}"] = _array(weight)
            state |= {f"{k}/{name}": _array(v) for k, v in self._optimizer.state[weight].items()}
        return state

    def _restore(self, state: checkpoints.State) -> None:
        kinds: dict[str, dict[str, Any]] = {}
        for key, value in state.items():
            kind, name = key.split("/")
            kinds.setdefault(kind, {})[name] = value
        self._best = kinds.pop("best", {})
        self._set_weights(kinds.pop("weight"))
        for kind, values in kinds.items():
            for name, value in values.items():
                weight = self._weights[name]
                self._optimizer.state[weight][kind] = torch.tensor(value, device=weight.device)

    def _set_weights(self, arrays: dict[str, Any]) -> None:
        with torch.no_grad():
            for name, weight in self._weights.items():
                weight.copy_(torch.tensor(arrays[name]))


def _features(example: Example, draws: random.Random | None) -> Features:
    """With `draws`, some columns of the annotation are shown."""
    tree = example.tree
    if draws is None:
        return word_features(tree.words)
    lemmas, *shown = (draws.random() < 0.7 for _ in range(4))
    tags = [
        Tag(*(value if show else ABSENT for value, show in zip(tag, shown, strict=True)))
        for tag in tree.tags
    ]
    return word_features(tree.words, tree.lemmas if lemmas else None, tags)


def _array(tensor: torch.Tensor) -> Any:
    return tensor.detach().cpu().numpy().copy()
