"""The steps of training that decode: aligning the corpus, and tuning a system."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ddnlp.formats.translation.bitext import Pair
from ddnlp.formats.translation.links import Link
from ddnlp.models.checkpoints import State, kept
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.phrase_extraction import AlignedPair
from ddnlp.models.translation.tuning import Candidates, tune
from ddnlp.solve.options import Options
from ddnlp.solve.paths import Limits
from ddnlp.tasks.align.task import Aligner
from ddnlp.tasks.translate.search import search_sentence
from ddnlp.tasks.translate.system import System

# Budgets count work and not time, so that the same data gives the same model.
_ALIGNING = Options(time_limit=math.inf, max_iterations=100)
_LISTING = Options(time_limit=math.inf, max_iterations=50, k_best=50)
CUBE_LISTING = Options(time_limit=math.inf, solver="beam", k_best=50)
_TUNING_LIMITS = Limits(beam=30)
_PAIRS_PER_BLOCK = 500


def align_corpus(pairs: Sequence[Pair], jobs: int) -> list[AlignedPair]:
    aligner = Aligner.train(pairs, links="adjacent", jobs=jobs)

    def align(block: Sequence[Pair]) -> list[Sequence[Link]]:
        return [found.links for found in aligner.align_all(block, _ALIGNING)]

    def align_all() -> State:
        blocks = (pairs[i : i + _PAIRS_PER_BLOCK] for i in range(0, len(pairs), _PAIRS_PER_BLOCK))
        with ThreadPoolExecutor(jobs) as threads:
            return {"links": [links for block in threads.map(align, blocks) for links in block]}

    found = kept("links", align_all)["links"]
    return [
        AlignedPair(*pair, [*map(tuple, links)]) for pair, links in zip(pairs, found, strict=True)
    ]


def tune_system(
    system: System,
    dev: Sequence[Pair],
    rounds: int,
    jobs: int,
    report: Callable[[int, float], None],
    listing: Options | None = None,
) -> tuple[Features, float]:
    """The best weights for these (source, reference) pairs, and their BLEU there."""

    def lists(features: Features) -> Iterator[Candidates]:
        weighted = system.reweighted(features)

        def candidates(pair: Pair) -> list[tuple[Sequence[str], list[float]]]:
            found = search_sentence(
                weighted, pair[0], listing or _LISTING, _TUNING_LIMITS, distinct=True
            )
            return [(candidate.words, candidate.vector.tolist()) for candidate in found.answers]

        def decode_all() -> State:
            with ThreadPoolExecutor(jobs) as threads:
                return {"lists": [*threads.map(candidates, dev)]}

        for listed in kept("tuning", decode_all)["lists"]:
            yield [(tuple(words), np.array(vector)) for words, vector in listed]

    return tune(system.features, lists, [reference for _, reference in dev], rounds, report)
