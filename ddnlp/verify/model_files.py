"""Finding a proof's models by their hashes: where it says, or among files that the user names."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.found_files import DEFAULT
from ddnlp.formats.records.hashes import file_hash
from ddnlp.formats.streams import PathLike, expand_paths
from ddnlp.models.defaults import default_model
from ddnlp.verify.claims import Refuted


class ModelFiles(NamedTuple):
    """`hashed` has the files that were checked. `copies` has those that the user named, by the
    paths and names that they stand for."""

    hashed: frozenset[str]
    copies: dict[str, str]


def find_models(header: Mapping[str, Any], named: PathLike | Iterable[PathLike]) -> ModelFiles:
    by_hash = {file_hash(path): path for path in expand_paths(named)}
    hashed, copies = set(), dict[str, str]()
    for model in header["models"]:
        if (path := by_hash.get(model["sha256"])) is None:
            path = _default(model, header["ddnlp"]) if "default" in model else _named(model)
        else:
            own = DEFAULT + model["default"] if "default" in model else model["path"]
            copies |= dict.fromkeys([own, model.get("name", own)], path)
        hashed.add(path)
    return ModelFiles(frozenset(hashed), copies)


def _named(model: Mapping[str, str]) -> str:
    if not os.path.isfile(path := model["path"]):
        raise DdnlpError(
            f"{path}: the proof needs this model; name it with --model, or work where it is"
        )
    if file_hash(path) != model["sha256"]:
        raise Refuted(f"{path} has changed since the proof was made")
    return path


def _default(model: Mapping[str, str], release: str) -> str:
    try:
        if file_hash(path := str(default_model(model["default"]))) == model["sha256"]:
            return path
    except DdnlpError:
        pass
    raise DdnlpError(
        f"the proof needs the default model {model['default']} of ddnlp {release}, which this "
        f"installation lacks (SHA-256 {model['sha256']}); take it from that release's data folder, "
        "and name it with --model"
    )
