"""The summariser's weights. Scores are in expected bigrams shared with a reference summary.

A concept earns the logistic function of its features, once. Each cut branch, and each sentence
used, costs a little.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ddnlp.formats.own.modelfile import Arrays, Provenance, pack_strings, read_model, write_model
from ddnlp.formats.streams import PathLike
from ddnlp.models.summary.concepts import FEATURES, Concepts, lexical_keys
from ddnlp.models.summary.rules import OPTIONAL

KIND, VERSION = "summarizer", 1

# The default model is these round numbers, set by hand. What is not listed is 0.
_CONCEPT_WEIGHTS = {
    "bias": -6.3,
    "sentences": 1.0,
    "documents": 0.5,
    "length": -0.7,
    "rarer word": 0.25,
    "name": 0.5,
    "personal": -1.0,
    "copula": 0.5,
    "unbroken": 0.7,
    "outside brackets": 0.5,
    "central": 0.2,
    "short sentence": 2.0,
    "first full sentence": 1.0,
    "first 50 words": 0.7,
    "first 200 words": 1.2,
}
_CUT_COSTS = {
    **dict.fromkeys(("amod", "conj", "nmod", "obl"), 0.02),
    **dict.fromkeys(("acl", "advcl", "advmod", "appos", "parataxis"), 0.01),
}


@dataclass(frozen=True)
class SummaryModel:
    """`weights` follows FEATURES, and `cut_costs` has an entry for each of OPTIONAL.

    `lexicon` has the weights of common words and bigrams, by `lexical_keys`.
    """

    weights: NDArray[np.float64]
    cut_costs: dict[str, float]
    lexicon: dict[str, float] = field(default_factory=dict)
    provenance: Provenance = field(default_factory=Provenance)

    @classmethod
    def default(cls) -> SummaryModel:
        weights = np.array([_CONCEPT_WEIGHTS.get(name, 0.0) for name in FEATURES])
        return cls(weights, {kind: _CUT_COSTS.get(kind, 0.0) for kind in OPTIONAL})

    @classmethod
    def load(cls, path: PathLike) -> SummaryModel:
        file = read_model(path, KIND, VERSION)
        features, kinds, keys = map(file.strings, ("features", "kinds", "keys"))
        file.require(set(features) <= set(FEATURES), "it has an unknown feature")
        weights = dict(
            zip(features, file.finite("weights", np.float64, len(features)), strict=True)
        )
        costs = dict(zip(kinds, file.finite("costs", np.float64, len(kinds)).tolist(), strict=True))
        return cls(
            np.array([weights.get(name, 0.0) for name in FEATURES]),
            {kind: costs.get(kind, 0.0) for kind in OPTIONAL},
            dict(zip(keys, file.finite("lexicon", np.float64, len(keys)).tolist(), strict=True)),
            file.provenance,
        )

    def save(self, path: PathLike) -> None:
        arrays: Arrays = {
            "features": pack_strings(FEATURES),
            "weights": self.weights,
            "kinds": pack_strings(OPTIONAL),
            "costs": np.array([self.cut_costs[kind] for kind in OPTIONAL]),
            "keys": pack_strings(list(self.lexicon)),
            "lexicon": np.array(list(self.lexicon.values()), np.float64),
        }
        write_model(path, KIND, VERSION, arrays, self.provenance)

    def log_odds(self, concepts: Concepts) -> NDArray[np.float64]:
        """For each concept, the log odds that a reference summary has it."""
        odds = concepts.features @ self.weights
        if self.lexicon:
            weight = self.lexicon.get
            odds += [sum(weight(key, 0) for key in lexical_keys(name)) for name in concepts.names]
        return odds


def logistic(log_odds: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(0.5 + 0.5 * np.tanh(log_odds / 2))
