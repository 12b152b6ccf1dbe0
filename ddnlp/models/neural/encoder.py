"""A pretrained Hugging Face encoder, as a source of vectors for the user's tokens.

Attention takes a group of windows of one length at a time. So nothing is padded, and a sentence's
vectors do not depend on which others were encoded with it.
"""

import copy
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import chain, groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.models.neural.bert import Bert, plain_bert
from ddnlp.models.neural.hub import EncoderFiles, find_encoder, first_line
from ddnlp.models.neural.pieces import Pieces, Splitter, windows
from ddnlp.models.neural.runtime import choose_device, torch

Layers = Sequence[int] | Callable[[int], Sequence[int]]

_LONGEST_WINDOW = 512
_BATCH_PIECES = {"cpu": 512}
_BATCH_PIECES_ON_A_GPU = 16384
# Products of fewer rows take another route through the BLAS, which rounds differently.
FEWEST_ROWS = 16
_PROBE = ("Which", "encoder", "is", "this", "?")
_LOCAL = {"local_files_only": True, "trust_remote_code": False}


class Encoder:
    """The encoder of this name or in this folder. Threads may share it.

    Layer 0 is the embeddings and -1 the last. `layers` may be a function of the encoder's depth.
    Those above the highest are not loaded, but for one in an encoder with a final norm.
    An ONNX encoder has only its last layer to give, and
    gives it whatever is asked: `self.layers` says what the vectors are.

    `norm_highest` applies any final norm to the highest layer asked for, as ddnlp 0.1.0 did.
    """

    def __init__(
        self,
        name: str | os.PathLike[str],
        layers: Layers = (-1,),
        *,
        revision: str | None = None,
        trainable: bool = False,
        norm_highest: bool = False,
    ) -> None:
        self.name = os.fspath(name)
        self.device = choose_device()
        transformers = import_extra("transformers", "neural")
        files = find_encoder(self.name, revision)
        self.revision = files.revision
        self.is_onnx = files.weights.suffix == ".onnx"
        if self.is_onnx and trainable:
            raise DdnlpError(f"{self.name}: an ONNX encoder cannot be fine-tuned; use safetensors")
        with _loading(self.name, transformers):
            config = transformers.AutoConfig.from_pretrained(files.folder, **_LOCAL)
            tokenizer = transformers.AutoTokenizer.from_pretrained(
                files.folder, add_prefix_space=True, **_LOCAL
            )
            if len(tokenizer) <= len(tokenizer.all_special_ids):
                raise ValueError("it has no tokenizer.json or vocabulary")
            self._splitter = Splitter(tokenizer)
            self.depth: int = config.num_hidden_layers
            self.width: int = config.hidden_size
            self.layers = (self.depth,) if self.is_onnx else self._chosen(layers)
            self.window = _window(config, tokenizer, self._splitter)
            highest = max(self.layers)
            self.network: Any = (
                _onnx_session(files)
                if self.is_onnx
                else (None if trainable else plain_bert(files.weights, config, max(1, highest)))
                or _torch_network(transformers, files, config, highest)
            )
            # A final norm would be applied to the highest layer that is loaded.
            is_cut = 0 < highest < self.depth and not (
                norm_highest or isinstance(self.network, Bert)
            )
            self.avoids_norm = is_cut and _has_final_norm(self.network)
            if self.avoids_norm:
                self.network = _torch_network(transformers, files, config, highest + 1)
            if trainable:
                self.network.to(self.device.place)
            elif not self.is_onnx:
                self.device.for_inference(self.network)
            self.probe()

    def __reduce__(self) -> tuple[Any, ...]:
        """It is loaded again by its name, so without any fine-tuning."""
        load = partial(Encoder, revision=self.revision, norm_highest=not self.avoids_norm)
        return load, (self.name, self.layers)

    def encode(self, sentences: Sequence[Sequence[str]]) -> list[NDArray[np.float32]]:
        """For each sentence, `vectors[layer, word]`: the mean of the word's sub-words."""
        with torch.no_grad():
            return [vectors.cpu().numpy() for vectors in self.word_tensors(sentences)]

    def word_tensors(self, sentences: Sequence[Sequence[str]]) -> list[torch.Tensor]:
        """As `encode`, but on the device, and with gradients if the encoder is trainable."""
        pieces = list(map(self._splitter.split, sentences))
        tensors = self._piece_tensors(pieces)
        for index, own in enumerate(pieces):
            tensors[index] = _pooled(tensors[index], own.words)
        return tensors

    def count_pieces(self, words: Sequence[str]) -> int:
        return len(self._splitter.split(words).ids)

    def probe(self) -> NDArray[np.float32]:
        """`vectors[layer, word]` of a fixed sentence, which tell one encoder from another."""
        return self.encode([_PROBE])[0]

    def _chosen(self, layers: Layers) -> tuple[int, ...]:
        chosen = layers(self.depth) if callable(layers) else layers
        if not chosen or not all(-self.depth - 1 <= layer <= self.depth for layer in chosen):
            raise DdnlpError(f"{self.name} has the layers 0 to {self.depth}, not {list(chosen)}")
        return tuple(layer % (self.depth + 1) for layer in chosen)

    def _piece_tensors(self, sentences: Sequence[Pieces]) -> list[torch.Tensor]:
        prefix, suffix, place = self._splitter.prefix, self._splitter.suffix, self.device.place
        read = [
            (index, window, [*prefix, *pieces.ids[window.start : window.stop], *suffix])
            for index, pieces in enumerate(sentences)
            for window in windows(len(pieces.ids), self.window)
        ]
        read.sort(key=lambda own: len(own[2]))
        shape = len(self.layers), self.width
        tensors = [torch.empty(shape[0], len(own.ids), shape[1], device=place) for own in sentences]
        found = chain.from_iterable(map(self._run, self._batches(ids for *_, ids in read)))
        for states, (index, window, _) in zip(found, read, strict=True):
            shift = len(prefix) - window.start
            kept = states[:, window.first + shift : window.last + shift]
            tensors[index][:, window.first : window.last] = kept
        return tensors

    def _batches(self, rows: Iterable[list[int]]) -> Iterator[list[list[int]]]:
        """Only our own network takes rows of several lengths."""
        most = _BATCH_PIECES.get(self.device.place.type, _BATCH_PIECES_ON_A_GPU)
        batch: list[list[int]] = []
        size = 0
        for row in rows:
            is_apart = batch and len(row) != len(batch[0]) and not isinstance(self.network, Bert)
            if is_apart or (batch and size + len(row) > most):
                yield batch
                batch, size = [], 0
            batch.append(row)
            size += len(row)
        if batch:
            yield batch

    def _run(self, batch: list[list[int]]) -> Sequence[torch.Tensor]:
        """For each row, `states[layer, position]`."""
        rows = [*batch]
        while sum(map(len, rows)) < FEWEST_ROWS:
            rows.append(rows[-1])
        if not isinstance(self.network, Bert):
            return self._run_alike(rows).unbind()[: len(batch)]
        groups = [torch.tensor([*own], device=self.device.place) for _, own in groupby(rows, len)]
        with self.device.computing():
            states = self.network(groups)
        chosen = torch.stack([states[layer].float() for layer in self.layers])
        return torch.split(chosen, [*map(len, rows)], 1)[: len(batch)]

    def _run_alike(self, rows: list[list[int]]) -> torch.Tensor:
        """`states[row, layer, position]`"""
        if self.is_onnx:
            ids = np.array(rows, np.int64)
            known = {"input_ids": ids, "attention_mask": np.ones_like(ids)}
            feed = {i.name: known.get(i.name, 0 * ids) for i in self.network.get_inputs()}
            states = self.network.run(None, feed)[0]
            if states.shape != (*ids.shape, self.width):
                raise ValueError("the first output of its ONNX graph is not a vector a token")
            return torch.from_numpy(states)[:, None]
        with self.device.computing():
            inputs = torch.tensor(rows, device=self.device.place)
            states = self.network(input_ids=inputs, output_hidden_states=True).hidden_states
        return torch.stack([states[layer].float() for layer in self.layers], 1)


def _pooled(vectors: torch.Tensor, words: NDArray[np.int64]) -> torch.Tensor:
    counts = torch.from_numpy(np.bincount(words)).to(vectors.device)
    if len(counts) == len(words):
        return vectors
    sums = vectors.new_zeros(len(vectors), len(counts), vectors.shape[2])
    return sums.index_add(1, torch.from_numpy(words).to(vectors.device), vectors) / counts[:, None]


def _window(config: Any, tokenizer: Any, splitter: Splitter) -> int:
    """RoBERTa and its kin count positions from 2."""
    positions = getattr(config, "max_position_embeddings", 0)
    longest = min(tokenizer.model_max_length, _LONGEST_WINDOW)
    if positions > 0:
        longest = min(longest, positions - 2)
    return int(longest) - len(splitter.prefix) - len(splitter.suffix)


def _torch_network(transformers: Any, files: EncoderFiles, config: Any, highest: int) -> Any:
    config = copy.deepcopy(config)
    config.num_hidden_layers = max(1, highest)
    config.use_cache = False
    if getattr(config, "layer_types", None):
        config.layer_types = config.layer_types[: config.num_hidden_layers]
    network, report = transformers.AutoModel.from_pretrained(
        files.folder,
        config=config,
        dtype=torch.float32,
        use_safetensors=True,
        output_loading_info=True,
        **_LOCAL,
    )
    if missing := sorted(key for key in report["missing_keys"] if "pooler" not in key):
        raise ValueError(f"its weights lack {missing[0]}")
    if hasattr(network, "pooler"):
        network.pooler = None if config.model_type != "albert" else network.pooler
    return network.get_encoder() if config.is_encoder_decoder else network


def _has_final_norm(network: Any) -> bool:
    """True unless the last hidden state is seen to be the last block's own output."""
    outputs = []
    hooks = [
        blocks[-1].register_forward_hook(lambda _, __, output: outputs.append(output))
        for blocks in network.modules()
        if isinstance(blocks, torch.nn.ModuleList) and len(blocks)
    ]
    with torch.no_grad():
        last = network(input_ids=torch.arange(3, 7)[None], output_hidden_states=True).hidden_states[
            -1
        ]
    for hook in hooks:
        hook.remove()
    tensors = (output[0] if isinstance(output, tuple) else output for output in outputs)
    return not any(isinstance(own, torch.Tensor) and torch.equal(own, last) for own in tensors)


def _onnx_session(files: EncoderFiles) -> Any:
    runtime = import_extra("onnxruntime", "neural")
    settings = runtime.SessionOptions()
    settings.intra_op_num_threads, settings.log_severity_level = torch.get_num_threads(), 4
    wanted = ("CUDAExecutionProvider", "CPUExecutionProvider")
    providers = [name for name in wanted if name in runtime.get_available_providers()]
    return runtime.InferenceSession(str(files.weights), settings, providers=providers)


@contextmanager
def _loading(name: str, transformers: Any) -> Iterator[None]:
    """The library would report each layer that we leave out, and raises errors of every kind."""
    logging = transformers.utils.logging
    verbosity, bars = logging.get_verbosity(), logging.is_progress_bar_enabled()
    logging.set_verbosity(logging.CRITICAL)
    logging.disable_progress_bar()
    try:
        yield
    except DdnlpError:
        raise
    except Exception as error:
        raise DdnlpError(
            f"{name}: cannot use this encoder: {first_line(error)}. It must be a text encoder "
            "that transformers knows, with its tokenizer; code in its folder is never run."
        ) from None
    finally:
        logging.set_verbosity(verbosity)
        if bars:
            logging.enable_progress_bar()
