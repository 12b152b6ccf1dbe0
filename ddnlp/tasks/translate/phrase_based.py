"""Phrase-based translation.

    maximise  weights . features(derivation)

over sequences of phrase pairs that cover each source word once, within the distortion limit.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats import limits
from ddnlp.formats.model_paths import find_text_file
from ddnlp.formats.moses_ini import Kind, MosesConfig, read_moses_ini
from ddnlp.formats.phrase_table import count_scores
from ddnlp.models.features import Features
from ddnlp.models.input_filter import InputFilter
from ddnlp.models.phrase_model import LN_10, PhraseModel, default_config, default_reordering
from ddnlp.tasks.translate.system import Derivation, Search

MAX_OPTIONS = limits.MAX_PHRASE_OPTIONS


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


class PhraseSystem:
    max_words = _core.MAX_PHRASE_WORDS

    def __init__(self, model: PhraseModel) -> None:
        self._model = model

    @classmethod
    def load(
        cls,
        ini: str | None,
        overrides: Overrides,
        warn: Callable[[str], None],
        only: InputFilter | None,
    ) -> "PhraseSystem":
        return cls(PhraseModel.load(_configure(ini, overrides, warn), warn, only))

    @property
    def features(self) -> Features:
        return self._model.features

    @property
    def files(self) -> list[str]:
        return [feature.path for feature in self._model.config.features.values() if feature.path]

    def reweighted(self, features: Features) -> "PhraseSystem":
        model = self._model
        return PhraseSystem(PhraseModel(model.config, model.table, model.lm, features))

    def search(
        self, words: Sequence[str], *, forced: Sequence[str] | None = None, use_lm: bool = True
    ) -> Search:
        model, weights = self._model, self.features.weights
        options = model.options(words)
        if len(options.features) > MAX_OPTIONS:
            raise RecordError(
                f"the sentence has {len(options.features):,} translation options, and the limit "
                f"is {MAX_OPTIONS:,}; lower --table-limit"
            )
        limit = model.config.distortion_limit
        own = (options.features * weights).sum(axis=1)
        problem = _core.PhraseProblem(
            words=len(words),
            spans=options.spans,
            scores=np.column_stack([own, options.reordering * model.weights("reordering")]),
            offsets=options.offsets,
            targets=options.targets,
            lm_targets=options.lm_targets,
            lm=model.lm.core,
            lm_weight=LN_10 * model.weights("lm")[0] * use_lm,
            distortion_weight=model.weights("distortion")[0],
            distortion_limit=len(words) if limit is None else min(limit, len(words)),
            early_distortion=model.config.early_distortion,
            forced=None if forced is None else model.target_numbers(forced, options.copied),
        )

        def read(chosen: list[int]) -> Derivation:
            segments = tuple(map(options.segment, chosen))
            vector = model.derivation_features(options, chosen, segments)
            output = tuple(word for segment in segments for word in segment.words)
            return Derivation(
                output, float((vector * weights).sum()), segments, vector, self.features
            )

        return Search(problem, read)


def _configure(ini: str | None, overrides: Overrides, warn: Callable[[str], None]) -> MosesConfig:
    table, lm = overrides.phrase_table, overrides.lm
    if ini is not None:
        config = read_moses_ini(ini, warn)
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
            feature.path = path
        elif feature.path and ini is not None:
            feature.path = find_text_file(
                feature.path, ini, feature.place, warn, overrides.folder_first
            )
    if (limit := overrides.distortion_limit) is not None:
        config.distortion_limit = None if limit < 0 else limit
    if overrides.table_limit is not None:
        if not 0 <= overrides.table_limit < 2**31:
            raise DdnlpError(
                f"the table limit must be 0 (none) or more, not {overrides.table_limit}"
            )
        config.table_limit = overrides.table_limit
    return config
