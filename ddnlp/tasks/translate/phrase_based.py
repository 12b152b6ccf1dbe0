"""Phrase-based translation.

    maximise  weights . features(derivation)

over sequences of phrase pairs that cover each source word once, within the distortion limit.
"""

import os
from collections.abc import Sequence

import numpy as np

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats import limits
from ddnlp.formats.translation.table_index import is_table_index
from ddnlp.models.translation.config import Overrides, configure_phrases
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.phrase_model import LN_10, PhraseModel
from ddnlp.tasks.translate.system import Derivation, Search

MAX_OPTIONS = limits.MAX_PHRASE_OPTIONS


class PhraseSystem:
    max_words = _core.MAX_PHRASE_WORDS

    def __init__(self, model: PhraseModel, looks_up: bool = False) -> None:
        self._model, self._looks_up = model, looks_up
        self._versions = self._table_versions()

    def _table_versions(self) -> list[tuple[int, int]]:
        """An index is opened again for each sentence, and `ddnlp index` may have replaced it."""
        features = self._model.config.features.values() if self._looks_up else ()
        found = (os.stat(own.path) for own in features if own.kind in ("table", "reordering"))
        return [(own.st_ino, own.st_mtime_ns) for own in found]

    @classmethod
    def load(
        cls,
        ini: str | None,
        overrides: Overrides,
        only: InputFilter | None,
    ) -> "PhraseSystem":
        config = configure_phrases(ini, overrides)
        tables = (own for own in config.features.values() if own.kind in ("table", "reordering"))
        if only is None and all(is_table_index(own.path) for own in tables):
            return cls(PhraseModel.load_for_look_ups(config), looks_up=True)
        return cls(PhraseModel.load(config, only))

    @property
    def features(self) -> Features:
        return self._model.features

    @property
    def files(self) -> list[str]:
        return [feature.path for feature in self._model.config.features.values() if feature.path]

    def reweighted(self, features: Features) -> "PhraseSystem":
        model = self._model
        return PhraseSystem(
            PhraseModel(model.config, model.table, model.lm, features), self._looks_up
        )

    def search(
        self, words: Sequence[str], *, forced: Sequence[str] | None = None, use_lm: bool = True
    ) -> Search:
        model = self._model.for_sentence(words) if self._looks_up else self._model
        if self._table_versions() != self._versions:
            raise DdnlpError("an index of the model has changed since it was loaded; start again")
        options, weights = model.options(words), self.features.weights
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
            score, copied = float((vector * weights).sum()), model.count_copies(vector)
            return Derivation(output, score, segments, vector, self.features, copied=copied)

        return Search(problem, read, options.name)
