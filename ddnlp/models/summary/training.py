"""Learn a summariser from documents with reference summaries.

Concepts: logistic regression on the share of the references that have the bigram. Cuts: a kind of
branch costs more the more often a reference that has its head's words has its words too.
Both are drawn towards the default model, so that a few documents do no harm.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Provenance
from ddnlp.formats.text.documents import Document
from ddnlp.models.summary.concepts import Concept, Term, find_concepts, lexical_keys, terms_of_text
from ddnlp.models.summary.model import SummaryModel, logistic
from ddnlp.models.summary.pieces import Pieces, split

# The constants here were chosen by hand.
# The cost of cutting a kind of branch that references always keep.
_FULL_CUT_COST = 0.05
_PRIOR_BRANCHES = 10
_PRIOR_PRECISION = 2.0
_NEWTON_STEPS = 50
_LEAST_DOCUMENTS, _LEXICON_PRECISION, _LEXICON_PASSES = 4, 4.0, 6


def train_summary_model(documents: Iterable[Document], credit: str = "") -> SummaryModel:
    """Every document has references, and every sentence a tree."""
    prior = SummaryModel.default()
    features, targets, names = [], [], []
    seen: Counter[str] = Counter()
    kept = dict.fromkeys(prior.cut_costs, 0.0)
    for document in documents:
        concepts = find_concepts(document.sentences)
        references = [[term.stem for term in terms_of_text(text)] for text in document.summaries]
        shared = Counter(bigram for stems in references for bigram in set(pairwise(stems)))
        features.append(concepts.features)
        names.append(concepts.names)
        targets += [shared.get((name[0], name[1]), 0) / len(references) for name in concepts.names]
        vocabularies = list(map(set, references))
        for sentence, terms in zip(document.sentences, concepts.terms, strict=True):
            for kind, share in _branches_in_references(split(sentence), terms, vocabularies):
                seen[kind] += 1
                kept[kind] += share
    if not targets:
        raise DdnlpError(
            "there is nothing to learn from; give JSON lines with `sentences` and `summaries`"
        )
    costs = {
        kind: (_FULL_CUT_COST * kept[kind] + _PRIOR_BRANCHES * cost)
        / (seen[kind] + _PRIOR_BRANCHES)
        for kind, cost in prior.cut_costs.items()
    }
    rows, shares = np.concatenate(features), np.array(targets)
    weights = _regress(rows, shares, prior.weights)
    lexicon = _fit_lexicon(names, rows @ weights, shares)
    return SummaryModel(weights, costs, lexicon, Provenance({"documents": len(features)}, credit))


def _fit_lexicon(
    names: list[list[Concept]], log_odds: NDArray[np.float64], targets: NDArray[np.float64]
) -> dict[str, float]:
    """Weights for what the features leave unexplained, by damped Newton steps on one kind of key
    at a time. The last weight is that of all rare keys, and stays 0."""
    keys = [[lexical_keys(name) for name in document] for document in names]
    spread = Counter(key for document in keys for key in set(chain.from_iterable(document)))
    common = sorted(key for key, documents in spread.items() if documents >= _LEAST_DOCUMENTS)
    number, size = {key: n for n, key in enumerate(common)}, len(common) + 1
    columns = np.array([[number.get(k, size - 1) for k in row] for row in chain(*keys)]).T
    weights = np.zeros(size)
    for column in [*columns] * _LEXICON_PASSES:
        chance = logistic(log_odds + weights[columns].sum(axis=0))
        gradient = np.bincount(column, chance - targets, size) + _LEXICON_PRECISION * weights
        curvature = np.bincount(column, chance * (1 - chance), size) + _LEXICON_PRECISION
        own = np.setdiff1d(column, size - 1)
        weights[own] -= np.clip(gradient / curvature, -0.5, 0.5)[own]
    return dict(zip(common, weights[:-1].round(4).tolist(), strict=True))


def _branches_in_references(
    pieces: Pieces, terms: list[Term], vocabularies: list[set[str]]
) -> Iterator[tuple[str, float]]:
    """For each reference that has most of a piece's parent: the share of the piece that it has."""
    stems: list[set[str]] = [set() for _ in pieces.parents]
    for term in terms:
        if term.is_content:
            stems[pieces.of_token[term.token]].add(term.stem)
    for own, parent, kind in zip(stems, pieces.parents, pieces.kinds, strict=True):
        for words in vocabularies if own and parent >= 0 else ():
            if 2 * len(stems[parent] & words) > len(stems[parent]):
                yield kind, len(own & words) / len(own)


def _regress(
    features: NDArray[np.float64], targets: NDArray[np.float64], prior: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Newton's method, halving any step that does not lower the loss."""

    def loss(weights: NDArray[np.float64]) -> float:
        log_odds = features @ weights
        misfit = np.logaddexp(0, log_odds).sum() - targets @ log_odds
        return float(misfit + _PRIOR_PRECISION / 2 * np.square(weights - prior).sum())

    weights = prior
    for _ in range(_NEWTON_STEPS):
        chance = logistic(features @ weights)
        gradient = features.T @ (chance - targets) + _PRIOR_PRECISION * (weights - prior)
        curvature = (features.T * (chance * (1 - chance))) @ features
        step = np.linalg.solve(curvature + _PRIOR_PRECISION * np.eye(len(prior)), gradient)
        while loss(weights - step) > loss(weights):
            step /= 2
        weights = weights - step
        if np.abs(step).max() < 1e-7:
            break
    # Rounding hides the last digits, which differ between linear algebra libraries.
    return weights.round(4)
