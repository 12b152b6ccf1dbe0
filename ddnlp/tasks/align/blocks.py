"""Many pairs in one call of the core, which builds the same problems as problem.py does."""

import threading
from collections.abc import Iterator, Sequence

from ddnlp.formats.translation.bitext import SentencePair
from ddnlp.models.alignment.corpus import joined
from ddnlp.models.alignment.model import AlignmentModel
from ddnlp.solve.options import Options
from ddnlp.tasks.align.problem import FASTEST_SOLVER, Links
from ddnlp.tasks.results import Found


def suits_blocks(pairs: Sequence[SentencePair], options: Options) -> bool:
    is_plain = options.solver not in ("independent", "ilp") and not (
        options.trace or options.explain
    )
    return is_plain and not any(pair.fixed or pair.forbidden for pair in pairs)


def search_in_core(
    model: AlignmentModel, adjacent: bool, pairs: Sequence[SentencePair], options: Options
) -> Iterator[Found[Links]]:
    sources, targets, lengths = joined([pair.text for pair in pairs])
    rows = model.tables.align(
        model.scoring(adjacent=adjacent),
        model.encode(0, sources),
        model.encode(1, targets),
        lengths,
        options.for_core(FASTEST_SOLVER),
        options.time_limit,
        threading.current_thread() is threading.main_thread(),
    )
    for pair, row in zip(pairs, rows, strict=True):
        links, scores, claimed, rest_bound, iterations, branches, constraints, seconds, steps = row
        fields = {
            "iterations": iterations,
            "branches": branches,
            "constraints": constraints,
            "solve_seconds": seconds,
            "normalized_score": scores[0] / pair.length if scores else None,
            "proof": {"steps": steps} if options.proof else None,
        }
        yield Found(links, scores, claimed, rest_bound, options.k_best, fields)
