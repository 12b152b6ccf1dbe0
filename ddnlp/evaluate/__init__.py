"""Scores of predictions against gold annotation."""

import inspect
from pkgutil import resolve_name
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, PathLike

_SCORERS = {
    "brackets": "brackets:score_brackets",
    "dependencies": "dependencies:score_dependencies",
    "tags": "tags:score_tags",
    "alignment": "alignment:score_alignment",
    "spans": "spans:score_spans",
    "bleu": "bleu:score_bleu",
    "rouge": "rouge:score_summaries",
}


def score(kind: str, gold: PathLike, predicted: PathLike, **options: Any) -> dict[str, Any]:
    """Score predictions against gold annotation, as `ddnlp eval KIND GOLD PREDICTED --json` does.

    Args:
        kind: "brackets", "dependencies", "tags", "alignment", "spans", "bleu" or "rouge".
        gold: The file or folder with the right answers.
        predicted: The file or folder to score.
        **options: The command's options by name, such as `max_length=40`.

    Returns:
        The figures by name, such as `f1` or `las`, in percent.

    Examples:
        >>> ddnlp.score("dependencies", "dev.conllu", "dev.conllu")["las"]
        100.0
    """
    if kind not in _SCORERS:
        raise DdnlpError(f"there is no kind of score {kind!r}; choose from {', '.join(_SCORERS)}")
    scorer = resolve_name(f"{__name__}.{_SCORERS[kind]}")
    known = [*inspect.signature(scorer).parameters][2:]
    if unknown := sorted(options.keys() - known):
        raise DdnlpError(f"{kind} has no option {unknown[0]!r}; choose from {', '.join(known)}")
    if [gold, predicted, *options.get("reference", ())].count(STDIN) > 1:
        raise DdnlpError("only one of the files can be standard input")
    found = scorer(gold, predicted, **options)
    figures: dict[str, Any] = found if isinstance(found, dict) else found.figures()
    if figures.get("sentences") == 0:
        raise DdnlpError("no sentence is as short as --max-length")
    return figures
