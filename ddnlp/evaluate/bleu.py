"""Corpus BLEU, by sacreBLEU."""

from collections.abc import Sequence
from typing import Any

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.formats.streams import PathLike, display_name, read_lines


def score_bleu(
    gold: PathLike,
    predicted: PathLike,
    reference: Sequence[PathLike] = (),
    tokenizer: str = "none",
    lowercase: bool = False,
) -> dict[str, Any]:
    """The figures, and sacreBLEU's signature. Each file has one line for each sentence."""
    references = [gold, *reference]
    golds = [[*read_lines(path)] for path in references]
    lines = [*read_lines(predicted, prefer_utf8=True)]
    # Blank lines at the end of a file are dropped, unless another file has text there.
    count = max(len(_without_blank_end(text)) for text in [*golds, lines])
    for path, own in zip(references, golds, strict=True):
        if not any(line.strip() for line in own):
            raise DdnlpError(f"{display_name(path)}: there are no sentences to score")
        if min(len(own), len(lines)) < count:
            raise DdnlpError(
                f"{display_name(path)} has {len(own)} lines but {display_name(predicted)} has "
                f"{len(lines)}; give one translation for each reference, in the same order"
            )
    metric = import_extra("sacrebleu", "bleu").BLEU(lowercase, force=True, tokenize=tokenizer)
    result = metric.corpus_score(lines[:count], [own[:count] for own in golds])
    return {
        "bleu": result.score,
        **{f"precision{n}": value for n, value in enumerate(result.precisions, 1)},
        "length": 100 * result.sys_len / max(1, result.ref_len),
        "sentences": count,
        "signature": str(metric.get_signature()),
    }


def _without_blank_end(lines: list[str]) -> list[str]:
    return lines[: next((n for n in range(len(lines), 0, -1) if lines[n - 1].strip()), 0)]
