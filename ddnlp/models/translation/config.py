"""A translation model's files, weights and limits, from its configuration and the options."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ddnlp.errors import DdnlpError, warn
from ddnlp.formats.translation.hiero_config import (
    Dialect,
    HieroConfig,
    Named,
    detect_dialect,
    read_hiero_config,
    read_weights,
)
from ddnlp.formats.translation.model_paths import find_text_file
from ddnlp.formats.translation.moses_ini import (
    Feature,
    Kind,
    MosesConfig,
    parse_weights,
    read_moses_ini,
)
from ddnlp.formats.translation.phrase_table import count_scores
from ddnlp.formats.translation.raw_text import RawText
from ddnlp.models.defaults import default_model
from ddnlp.models.translation.phrase_table import REORDERING_SCORES

CONFIG_NAME, CDEC_CONFIG_NAME = "moses.ini", "cdec.ini"
_CONFIG_NAMES = (CONFIG_NAME, CDEC_CONFIG_NAME, "joshua.config")
WEIGHTS_NAME = "weights"
# A table limit compares scores to so many decimals, so that the order of a sum breaks no tie.
RANKED_DECIMALS = 9


@dataclass(frozen=True, kw_only=True)
class Overrides:
    """What the user gives in place of a configuration's own values."""

    phrase_table: str | None = None
    lm: str | None = None
    reordering_table: str | None = None
    distortion_limit: int | None = None
    table_limit: int | None = None
    # A model folder means its own files, whatever the working directory holds.
    folder_first: bool = False

    def __post_init__(self) -> None:
        if (limit := self.table_limit) is not None and limit < 0:
            raise DdnlpError(f"the table limit must be 0 (none) or more, not {limit}")


def find_config(model: str | None, config: str | None, overrides: Overrides) -> str | None:
    if model is not None and config is not None:
        raise DdnlpError("give either --model or --config, not both")
    if (given := config if model is None else model) is None:
        if overrides.phrase_table is None and overrides.lm is None:
            return str(default_model(f"tiny-de-en/{CONFIG_NAME}"))
        return None
    if not os.path.isdir(given):
        return given
    found = [name for name in _CONFIG_NAMES if os.path.isfile(os.path.join(given, name))]
    if len(found) != 1:
        has = " and ".join(found) or "no " + " or ".join(_CONFIG_NAMES)
        raise DdnlpError(f"{given}: the folder has {has}; name the file with --config")
    return os.path.join(given, found[0])


def find_raw_text(options: Mapping[str, Any]) -> RawText | None:
    """How `translate`, under these options, reads and writes raw lines; None if it does not."""
    given = options.get("model") or options.get("config")
    folder = given and (given if os.path.isdir(given) else os.path.dirname(given) or ".")
    tokenize = options.get("tokenize")
    return RawText.find(folder, tokenize, options.get("languages"), bool(options.get("lowercase")))


def find_dialect(config: str) -> Dialect | None:
    """None for a moses.ini. A pipe can be read only once, so it is taken for one."""
    return detect_dialect(config) if os.path.isfile(config) else None


def parse_changes(given: Sequence[str]) -> dict[str, list[float]]:
    """The values of `--weight`."""
    pairs = (text.partition("=") for text in given)
    return {name.strip(): parse_weights(values, "--weight") for name, _, values in pairs}


def default_config(scores: int, table: str, lm: str) -> MosesConfig:
    """The weights and limits with which Moses' training starts."""
    features = [
        Feature("unknown", "UnknownWordPenalty0", [1.0]),
        Feature("word", "WordPenalty0", [-1.0]),
        Feature("phrase", "PhrasePenalty0", [0.2]),
        Feature("table", "TranslationModel0", [0.2] * scores, table),
        Feature("distortion", "Distortion0", [0.3]),
        Feature("lm", "LM0", [0.5], lm),
    ]
    return MosesConfig({feature.kind: feature for feature in features}, distortion_limit=6)


def default_reordering(path: str) -> Feature:
    return Feature("reordering", "LexicalReordering0", [0.3] * REORDERING_SCORES, path)


def configure_phrases(ini: str | None, overrides: Overrides) -> MosesConfig:
    table, lm = overrides.phrase_table, overrides.lm
    if ini is not None:
        config = read_moses_ini(ini)
    elif table is not None and lm is not None:
        if os.path.exists(table) and not os.path.isfile(table):
            raise DdnlpError(f"{table}: without --config the table is read twice; give a file")
        config = default_config(count_scores(table) or 1, table, lm)
    else:
        raise DdnlpError("without --model or --config, give both --phrase-table and --lm")
    if overrides.reordering_table is not None:
        config.features.setdefault("reordering", default_reordering(overrides.reordering_table))
    given: dict[Kind, str | None] = {"table": table, "lm": lm}
    given["reordering"] = overrides.reordering_table
    for kind, feature in config.features.items():
        if (path := given.get(kind)) is not None:
            feature.path, feature.order = path, None
        elif feature.path and ini is not None:
            feature.path = find_text_file(feature.path, ini, feature.place, overrides.folder_first)
    if (limit := overrides.distortion_limit) is not None:
        config.distortion_limit = None if limit < 0 else limit
    if overrides.table_limit is not None:
        config.table_limit = min(overrides.table_limit, 2**31 - 1)
    return config


def configure_hiero(
    path: str,
    dialect: Dialect,
    overrides: Overrides,
    weights_file: str | None,
) -> HieroConfig:
    for name in ("phrase_table", "reordering_table", "distortion_limit"):
        if getattr(overrides, name) is not None:
            option = name.replace("_", "-")
            raise DdnlpError(f"--{option} is for phrase-based models, and {path} is not one")

    def found(file: Named) -> Named:
        opened = find_text_file(file.path, path, file.place, overrides.folder_first)
        return file._replace(path=opened)

    config = read_hiero_config(path, dialect)
    config.grammars = [g._replace(file=found(g.file)) for g in config.grammars]
    if overrides.lm is not None:
        config.lm, config.lm_order = Named(overrides.lm, "--lm"), None
    elif config.lm is not None:
        config.lm = found(config.lm)
    if overrides.table_limit is not None:
        config.rule_limit = min(overrides.table_limit, 2**31)
    if weights_file is not None:
        config.weights_file = Named(weights_file, "--weights")
    elif config.weights_file is not None:
        config.weights_file = found(config.weights_file)
    elif not config.weights:
        beside = os.path.join(os.path.dirname(path), WEIGHTS_NAME)
        if not os.path.isfile(beside):
            raise DdnlpError(f"{path}: there are no weights; name their file with --weights")
        warn(f"{path}: reading the weights from {beside}")
        config.weights_file = Named(beside, path)
    if config.weights_file is not None:
        listed = read_weights(config.weights_file.path)
        # In Joshua a weight in the configuration wins over its weights-file. --weights wins always.
        config.weights = config.weights | listed if weights_file else listed | config.weights
    return config
