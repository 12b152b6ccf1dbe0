"""Exact decoding of translation forests that another program has written."""

from collections.abc import Mapping, Sequence

import numpy as np

from ddnlp import _core
from ddnlp.errors import RecordError, warn
from ddnlp.formats.translation.forests import Forest
from ddnlp.formats.translation.hiero_config import read_weights
from ddnlp.formats.translation.rules import Rule
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.hiero_model import CDEC_LM, CDEC_UNKNOWN, Parse
from ddnlp.models.translation.language_model import LanguageModel
from ddnlp.models.translation.rule_table import RuleTable, Scoring, ragged
from ddnlp.solve.options import Options
from ddnlp.solve.paths import Limits
from ddnlp.tasks.results import Found
from ddnlp.tasks.translate.hierarchical import search_forest
from ddnlp.tasks.translate.search import solve_search
from ddnlp.tasks.translate.system import Derivation

# By format: the LM's feature, the sign of log10 p in it, and the feature of unknown words.
_LM_FEATURES = {"json": (CDEC_LM, 1, CDEC_UNKNOWN), "tforest": ("lm", -1, None)}


class ForestDecoder:
    """Threads may share it.

    Under `costs` the weighted sum is minimised, and a score is minus that sum.
    """

    def __init__(
        self,
        weights_file: str | None,
        lm: str | None,
        changes: Mapping[str, Sequence[float]],
        limits: Limits,
        *,
        costs: bool = False,
    ) -> None:
        given = {} if weights_file is None else read_weights(weights_file)
        rows = {name: [given.get(name, 0.0)] for name in [*given, *changes]}
        features = Features(rows).reweighted(changes)
        self._weights = features.named(features.weights)
        if costs:  # A cost weighs log10 p, and `lm` is already minus that.
            self._weights = {n: (w if n == "lm" else -w,) for n, (w,) in self._weights.items()}
        self._lm = None if lm is None else LanguageModel.load(lm)
        self._limits = limits
        weighs_lm = any(name in rows for name, _, _ in _LM_FEATURES.values())
        if not rows:
            warn("every derivation scores 0, since there is no --weights")
        elif lm is not None and not weighs_lm:
            warn(f"{lm} counts for nothing: give {CDEC_LM} or lm a weight")
        elif lm is None and weighs_lm:
            warn("without --lm, only LM scores that the forests hold will count")

    def search(self, forest: Forest, options: Options, *, distinct: bool) -> Found[Derivation]:
        if len(forest.edges) > _core.MAX_FOREST_EDGES:
            raise RecordError(f"the forest has over {_core.MAX_FOREST_EDGES:,} edges; prune it")
        lm_name, sign, unknown_name = _LM_FEATURES[forest.format]
        computed = [] if self._lm is None else [*filter(None, [lm_name, unknown_name])]
        table = RuleTable([_without(edge.rule, computed) for edge in forest.edges])
        features = Features({n: self._weights.get(n, [0.0]) for n in [*table.names, *computed]})
        scoring = Scoring(features, self._lm, lm_name, sign, unknown_name)
        core = _core.given_forest(
            forest.nodes,
            np.array([edge.head for edge in forest.edges], np.int32),
            ragged([edge.tails for edge in forest.edges]),
            table.targets,
            scoring.rule_scores(table),
        )
        edges, words = (core.rules, core.words) if core else ([], [])
        rules = [table.rules[edge] for edge in edges]
        parse = Parse(core, rules, [table.words[word] for word in words], edges.__getitem__)
        search = search_forest(parse, scoring, None, options.solver != "independent")
        return solve_search(search, (), options, self._limits, distinct=distinct)


def _without(rule: Rule, names: Sequence[str]) -> Rule:
    """The LM that is given takes the place of one that the forest was scored with."""
    if not any(name in rule.names for name in names):
        return rule
    values = [0 if n in names else v for n, v in zip(rule.names, rule.values, strict=True)]
    return rule._replace(values=values)
