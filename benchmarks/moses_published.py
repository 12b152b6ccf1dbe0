"""The derivations that Moses' regression tests publish, scored by our model."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ddnlp import Options, Translator

FOLDERS = ("moses-lexreorder-fr-en", "moses-un-es-en", "moses-news-de-en")
# Enough to hold every derivation of one published string.
_ALL_DERIVATIONS = Options(k_best=2000)


class Published(NamedTuple):
    sentence: int
    text: str
    score: float
    values: list[float] | None = None
    spans: list[tuple[int, int]] | None = None


class Parity(NamedTuple):
    """`worst` is the largest difference in a total or a feature value."""

    derivations: int
    worst: float
    sentences: int
    certified_no_lower: int


def read_published(folder: Path) -> Iterator[Published]:
    if (folder / "expected.nbest").exists():
        for line in (folder / "expected.nbest").read_text().splitlines():
            number, *fields = line.split("|||")
            yield _from_nbest(int(number), fields)
        return
    text = (folder / "expected.txt").read_text()
    scores = re.findall(r"(?m)^SCORE_\d+ = (\S+)", text)
    outputs = re.findall(r"(?m)^TRANSLATION_\d+=(.*)", text)
    for number, (output, score) in enumerate(zip(outputs, scores, strict=True)):
        yield Published(number, output, float(score))
    for number, line in re.findall(r"(?m)^TRANSLATION_(\d+)_NBEST_\d+=(.*)", text):
        yield _from_nbest(int(number), line.split("|||"))


def _from_nbest(sentence: int, fields: list[str]) -> Published:
    values = [float(token) for token in fields[1].split() if not token.endswith("=")]
    spans = None
    if len(fields) > 3:
        ranges = (token.split("=")[0].split("-") for token in fields[3].split())
        spans = [(int(ends[0]), int(ends[-1]) + 1) for ends in ranges]
    return Published(sentence, fields[0], float(fields[2]), values, spans)


def check_parity(folder: Path, ini: str = "local.ini") -> Parity:
    sentences = (folder / "input").read_text().splitlines()
    translator = Translator(config=folder / ini, sentences=sentences)
    published, worst = [*read_published(folder)], 0.0
    for one in published:
        options = _ALL_DERIVATIONS if one.spans else Options()
        differences = [
            _difference(one, found.score, found.features)
            for found in translator.force(sentences[one.sentence], one.text, options).candidates
            if one.spans in (None, [segment[:2] for segment in found.segments])
        ]
        worst = max(worst, min(differences, default=float("inf")))
    good = 0
    for number, sentence in enumerate(sentences):
        found = translator.translate(sentence)
        best = max(one.score for one in published if one.sentence == number)
        good += found.certified and found.candidates[0].score >= best - 0.002
    return Parity(len(published), worst, len(sentences), good)


def _difference(one: Published, score: float, features: dict[str, tuple[float, ...]]) -> float:
    """Features come in another order and under other names, so their values are sorted."""
    if one.values is None:
        return abs(one.score - score)
    ours = sorted(value for row in features.values() for value in row)
    pairs = zip([one.score, *sorted(one.values)], [score, *ours], strict=True)
    return max(abs(a - b) for a, b in pairs)
