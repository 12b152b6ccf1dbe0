"""Corpus BLEU, by sacreBLEU."""

from collections.abc import Sequence

from ddnlp.errors import DdnlpError
from ddnlp.extras import import_extra
from ddnlp.formats.streams import STDIN, PathLike, display_name, read_lines


def score_bleu(
    references: Sequence[PathLike], predicted: PathLike, tokenizer: str, lowercase: bool
) -> tuple[dict[str, float], str]:
    """The figures, and sacreBLEU's signature. Each file has one line for each sentence."""
    if [*references, predicted].count(STDIN) > 1:
        raise DdnlpError("only one of the files can be standard input")
    golds = [[*read_lines(path)] for path in references]
    lines = [*read_lines(predicted, prefer_utf8=True)]
    # Blank lines at the end of a file are an editor's, unless every file has them.
    count = max(len(_without_blank_end(text)) for text in [*golds, lines])
    for path, gold in zip(references, golds, strict=True):
        if not any(line.strip() for line in gold):
            raise DdnlpError(f"{display_name(path)}: there are no sentences to score")
        if min(len(gold), len(lines)) < count:
            raise DdnlpError(
                f"{display_name(path)} has {len(gold)} lines but {display_name(predicted)} has "
                f"{len(lines)}; give one translation for each reference, in the same order"
            )
    metric = import_extra("sacrebleu", "bleu").BLEU(lowercase, force=True, tokenize=tokenizer)
    result = metric.corpus_score(lines[:count], [gold[:count] for gold in golds])
    figures = {
        "bleu": result.score,
        **{f"precision{n}": value for n, value in enumerate(result.precisions, 1)},
        "length": 100 * result.sys_len / max(1, result.ref_len),
        "sentences": count,
    }
    return figures, str(metric.get_signature())


def _without_blank_end(lines: list[str]) -> list[str]:
    return lines[: next((n for n in range(len(lines), 0, -1) if lines[n - 1].strip()), 0)]
