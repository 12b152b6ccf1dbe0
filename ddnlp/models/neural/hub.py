"""An encoder's files: in a folder of the user's, in the Hugging Face cache, or downloaded to it."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, NoReturn

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.formats.found_files import locate, note_encoder

_HUB_NAME = re.compile(r"(\w[\w.-]*/)?\w[\w.-]*")
_SETTINGS = ["*.json", "*.txt", "*.model"]
_VOCABULARIES = ("tokenizer.json", "vocab*", "*.model")
_READ_SETTINGS = ("config.json", "tokenizer*", "*_tokens*.json", "merges.txt", *_VOCABULARIES)
_SAFETENSORS = ("model.safetensors", "model.safetensors.index.json")
_ONNX = ("model.onnx", "onnx/model.onnx")
# ONNX is fetched only where there are no safetensors.
_DOWNLOADS = (
    [*_SETTINGS, "model.safetensors", "model-*.safetensors"],
    [*_SETTINGS, *_ONNX, *(f"{name}_data" for name in _ONNX)],
)


class EncoderFiles(NamedTuple):
    """`revision` is the hub's commit, or None for a folder."""

    folder: Path
    weights: Path
    revision: str | None

    def named(self, name: str) -> dict[str, str]:
        """The files that loading reads, each with its place under the encoder's `name`.

        The folder may also hold weights in other formats, or the user's own files.
        """
        weights = f"{self.weights.relative_to(self.folder).as_posix()}*"  # With ONNX's data.
        shards = ["*.safetensors"] if self.weights.suffix == ".json" else []
        patterns = *_READ_SETTINGS, weights, *shards
        paths = {path for own in patterns for path in self.folder.glob(own) if path.is_file()}
        return {str(p): Path(name, p.relative_to(self.folder)).as_posix() for p in sorted(paths)}


def find_encoder(name: str, revision: str | None = None) -> EncoderFiles:
    """The network is used only if the cache lacks the encoder."""
    is_folder = Path(name).is_dir()
    folder = locate(name, lambda: name if is_folder else _snapshot(name, revision))
    files = _files_in(Path(folder), None if is_folder else Path(folder).name)
    if files is None:
        _refuse_weights(name)
    note_encoder(folder, files.named(name))
    return files


def encoder_files(name: str | None) -> dict[str, str]:
    """As `EncoderFiles.named`, for an option that may not have been given."""
    return {} if name is None else find_encoder(name).named(name)


def _snapshot(name: str, revision: str | None) -> str:
    if not _HUB_NAME.fullmatch(name) or Path(name).exists():
        raise DdnlpError(
            f"{name}: there is no such folder. An encoder is a folder with config.json in it, "
            "or a Hugging Face name such as FacebookAI/roberta-base."
        )
    hub = import_extra("huggingface_hub", "neural")

    def snapshot(patterns: list[str], **more: bool) -> Path:
        return Path(hub.snapshot_download(name, revision=revision, allow_patterns=patterns, **more))

    cached = []
    for patterns in _DOWNLOADS:
        with suppress(Exception):  # Each version of the client has errors of its own.
            cached.append(snapshot(patterns, local_files_only=True))
    if revision is None:  # A download of one revision leaves no record of which is the newest.
        repository = Path(hub.constants.HF_HUB_CACHE, f"models--{name.replace('/', '--')}")
        cached += sorted(repository.glob("snapshots/*"), key=os.path.getmtime, reverse=True)
    for folder in cached:
        # Another program, or a broken download, may have left only the weights in the cache.
        if _files_in(folder, None) and any(any(folder.glob(own)) for own in _VOCABULARIES):
            return str(folder)
    for patterns in _DOWNLOADS:
        try:
            folder = snapshot(patterns, local_files_only=False)
        except Exception as error:
            raise _not_downloaded(name, revision, error) from None
        if _files_in(folder, None):
            return str(folder)
    _refuse_weights(name)


def first_line(error: Exception) -> str:
    return (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")


def _files_in(folder: Path, revision: str | None) -> EncoderFiles | None:
    for name in (*_SAFETENSORS, *_ONNX):
        if (folder / name).is_file() and (folder / "config.json").is_file():
            return EncoderFiles(folder, folder / name, revision)
    return None


def _refuse_weights(name: str) -> NoReturn:
    raise DdnlpError(
        f"{name}: an encoder needs config.json, and model.safetensors or model.onnx. Pickled "
        "weights are not read; transformers' save_pretrained writes them as safetensors."
    )


def _not_downloaded(name: str, revision: str | None, error: Exception) -> DdnlpError:
    at, option = (f" at revision {revision}", f" --revision {revision}") if revision else ("", "")
    return DdnlpError(
        f"cannot download the encoder {name}{at}: {first_line(error)}. Check the name and the "
        f"network. Or run `hf download {name}{option} --local-dir FOLDER` on another machine, "
        "and give that folder to --encoder."
    )
