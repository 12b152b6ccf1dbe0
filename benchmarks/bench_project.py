"""`project` against the usual rule, which runs from a span's first linked word to its last."""

import argparse
import re
import sys
import tempfile
import xml.etree.ElementTree as ElementTree
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from common import figure, measure, target

import ddnlp
from ddnlp.formats.spans import files, markup
from ddnlp.formats.spans.marked import Marked, Span
from ddnlp.tasks.project.records import MarkedPair
from ddnlp.tasks.project.scores import LinkedPair

ENCODER, LAYER = "sentence-transformers/LaBSE", 6
# The weights are fitted on so many first lines. The French ones are never used.
TUNING = {"entities": 400, "glossary.de": 143, "glossary.fr": 0, "eurlex.de": 630, "eurlex.fr": 0}


class Line(NamedTuple):
    pair: MarkedPair
    gold: Marked
    links: Any = ()
    strengths: Any = None


def read(data: Path, name: str) -> Iterator[Line]:
    if name == "entities":
        texts = ((data / f"europarl-ner/{side}.conll").read_text() for side in ("en", "es"))
        sides = ([e.parsed("bio") for e in files.entries_of(t.split("\n"), "bio")] for t in texts)
        for source, gold in zip(*sides, strict=True):
            yield Line(MarkedPair(name, 0, "bio", gold.text, source), gold)
        return
    path = data / "markup" / name
    sides = (own.read_text().split("\n")[:-1] for own in (path.with_suffix(".en"), path))
    for source, gold in zip(*sides, strict=True):
        if name.startswith("glossary"):  # Each side numbers its tags in its own order.
            source, gold = (re.sub(r'<g id="\d+">', "<g>", line) for line in (source, gold))
        plain = re.sub("<[^>]*>", "", gold)
        pair = MarkedPair(name, 0, "markup", plain, markup.parse_markup(source))
        yield Line(pair, markup.parse_markup(gold))


def linked(lines: Sequence[Line], encoder: str | None) -> list[Line]:
    """As `project` links them: by the encoder, or by tables trained on these lines."""
    pairs = [(line.pair.source.words, line.pair.target.words) for line in lines]
    tables = None if encoder else ddnlp.Aligner.train(pairs).tables
    needed = [n for n, line in enumerate(lines) if line.pair.source.spans and all(pairs[n])]
    weighed = ddnlp.Aligner(
        tables, encoder=encoder, layer=encoder and LAYER, links="adjacent"
    ).weigh([pairs[n] for n in needed])
    found = dict(zip(needed, weighed, strict=True))
    return [Line(*line[:2], *found.get(n, ())) for n, line in enumerate(lines)]


def links_of(line: Line, span: Span) -> list[int]:
    first, last = line.pair.source.word_range(span)
    return [j for i, j in line.links if first <= i < last]


def by_rule(line: Line) -> list[tuple[int, int]]:
    """A tag without linked words goes after the last link of the nearest linked word before it."""
    ranges, source = [], line.pair.source
    for span in source.spans:
        before = [link for link in line.links if link[0] < source.word_range(span)[0]]
        gap, own = max(before, default=(0, -1))[1] + 1, links_of(line, span)
        ranges.append((min(own), max(own) + 1) if own else (gap, gap))
    return ranges


def by_project(line: Line, is_encoded: bool) -> ddnlp.Projection:
    source, words = line.pair.source, line.pair.target
    if line.strengths is None:
        evidence = np.zeros((len(source.spans), 3, len(words.tokens) + 1))
    else:
        evidence = LinkedPair(source, words, line.links, line.strengths).scores(is_encoded)
    return ddnlp.Projector().decode(line.pair, evidence=evidence)


def accuracy(lines: Sequence[Line], ranges: Sequence[Sequence[tuple[int, int]]]) -> float:
    """F1 of labelled spans, or the share of lines whose tags are all right."""
    right = total = exact = 0
    for line, own in zip(lines, ranges, strict=True):
        places = np.cumsum([0, *map(len, line.pair.target.words)])
        answer = Counter(
            (span.opening or span.label, places[start], places[end])
            for span, (start, end) in zip(line.pair.source.spans, own, strict=True)
            if span.opening or start < end
        )
        places = np.cumsum([0, *(not character.isspace() for character in line.gold.text)])
        truth = Counter(
            (s.opening or s.label, places[s.start], places[s.end]) for s in line.gold.spans
        )
        right, total = right + (answer & truth).total(), total + (answer + truth).total()
        exact += answer == truth
    return 200 * right / total if lines[0].pair.format == "bio" else 100 * exact / len(lines)


def is_whole(line: Line, text: str) -> bool:
    """By another parser: well formed, with every tag, and with the target's text."""
    written, plain = (
        ElementTree.fromstring(f"<s>{own}</s>") for own in (text, line.pair.translation)
    )
    tags = [tag for span in line.pair.source.spans for tag in span[4:] if tag]
    has_tags = Counter(re.findall("<[^>]*>", text)) == Counter(tags)
    return has_tags and "".join(written.itertext()) == "".join(plain.itertext())


def has_inner_tags(line: Line) -> bool:
    source = line.pair.source
    return any(0 < end < len(source.tokens) for s in source.spans for end in source.word_range(s))


def compare(name: str, lines: Sequence[Line], is_encoded: bool) -> None:
    print(f"{name}, {'encoder' if is_encoded else 'tables'}")
    results = [by_project(line, is_encoded) for line in lines]
    ranges = [result.answer.ranges if result.answer else [] for result in results]

    def scores(numbers: Sequence[int]) -> tuple[float, float]:
        own = [lines[n] for n in numbers]
        return accuracy(own, [ranges[n] for n in numbers]), accuracy(own, [*map(by_rule, own)])

    ours, rule = scores(range(len(lines)))
    wanted = {"entities": 95.5, "glossary": 97} if is_encoded else {"entities": rule + 3}
    least = wanted.get(name.partition(".")[0], rule + 0.01)
    target("all lines (the rule)", f"{ours:.1f} ({rule:.1f})", ours >= least)
    figure("lines not tuned on", "{:.1f} ({:.1f})".format(*scores(range(TUNING[name], len(lines)))))
    if name.startswith("eurlex"):
        inner = [n for n, line in enumerate(lines) if has_inner_tags(line)]
        figure(
            "lines with a tag inside", "{:.1f} ({:.1f}) of {}".format(*scores(inner), len(inner))
        )
    sound = sum(
        result.certified and (name == "entities" or is_whole(line, result.answer.text))
        for line, result in zip(lines, results, strict=True)
        if result.answer
    )
    decoded = sum(line.pair.length > 0 for line in lines)
    target("certified and whole", f"{sound} of {decoded}", sound == decoded)


def compare_time(data: Path, encoder: str | None) -> None:
    print(f"time on the entities, {'encoder' if encoder else 'tables'}")
    command = Path(sys.executable).with_name("ddnlp")
    options = ["-j1", *(["--encoder", encoder, "--layer", LAYER] if encoder else [])]
    with tempfile.TemporaryDirectory() as work:
        source, words = Path(work, "en"), Path(work, "es")
        lines = [*read(data, "entities")]
        source.write_text("".join(f"{line.pair.source.text}\n" for line in lines))
        words.write_text("".join(f"{line.pair.translation}\n" for line in lines))
        options += ["--target", words]
        align = measure(command, "align", "--links", "adjacent", "--source", source, *options).cpu
        ours = measure(command, "project", "--source", data / "europarl-ner/en.conll", *options).cpu
    measured = f"{ours / align:.2f} ({ours:.1f} s against {align:.1f} s)"
    target("at most 1.15 times the CPU time of align", measured, ours <= 1.15 * align)


def gold_range(line: Line, span: Span) -> tuple[int, int] | None:
    """That of the gold span that the links touch most, or of the only one with the label."""
    kind, starts = span.opening or span.label, [start for start, _ in line.pair.target.tokens]
    golds = [gold for gold in line.gold.spans if not span.opening or gold.opening == kind]
    ranges = [tuple(np.searchsorted(starts, gold[1:3]).tolist()) for gold in golds]
    touches = [sum(start <= j < end for j in links_of(line, span)) for start, end in ranges]
    if any(touches):
        return ranges[int(np.argmax(touches))]
    alike = [own for gold, own in zip(golds, ranges, strict=True) if gold.label == span.label]
    return None if len(alike) > 1 else alike[0] if alike else (0, 0)


def choices(line: Line) -> Iterator[tuple[Any, int]]:
    """For each span: the features of every stretch, and last of dropping it; and the right row."""
    source = line.pair.source
    pair = LinkedPair(source, line.pair.target, line.links, line.strengths)
    for span in source.spans:
        (first, last), gold = source.word_range(span), gold_range(line, span)
        if gold is None or last - first in (0, len(source.tokens)):
            continue
        words, starts, ends = pair.features(first, last)
        totals = np.vstack([0 * words[:1], words.cumsum(axis=0)])
        i, j = np.triu_indices(len(totals), 1)
        rows = np.pad(np.hstack([totals[j] - totals[i], starts[i] + ends[j]]), (0, 1))
        rows[-1, -1] = 1
        if gold[0] < gold[1]:
            right = int(np.flatnonzero((i == gold[0]) & (j == gold[1]))[0])
            yield rows[:-1] if span.opening else rows, right
        elif not span.opening:
            yield rows, len(i)


def fit(lines: Sequence[Line], penalty: float = 1.0) -> list[float]:
    """Conditional likelihood of each span alone, with an L2 penalty, by Newton's method."""
    examples = [own for line in lines if line.strengths is not None for own in choices(line)]
    weights = np.zeros(examples[0][0].shape[1])
    for _ in range(16):
        gradient, hessian = penalty * weights, penalty * np.eye(len(weights))
        for rows, right in examples:
            scores = rows @ weights
            shares = np.exp(scores - np.logaddexp.reduce(scores))
            mean = shares @ rows
            gradient = gradient + mean - rows[right]
            hessian += (rows.T * shares) @ rows - np.outer(mean, mean)
        change = np.linalg.solve(hessian, gradient)
        weights -= change / max(1, np.linalg.norm(change))
    return weights.round(2).tolist()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared/data/projection"
    )
    parser.add_argument("--encoder", default=ENCODER)
    parser.add_argument("--fit", action="store_true", help="print weights for project/scores.py")
    arguments = parser.parse_args()
    data, columns = arguments.data, []
    if not data.is_dir():
        parser.error(f"{data} is absent; give --data")
    for encoder in (None, arguments.encoder):
        corpora = {name: linked([*read(data, name)], encoder) for name in TUNING}
        if arguments.fit:
            entities, *tagged = (own[: TUNING[name]] for name, own in corpora.items())
            columns += [fit(entities), fit([line for own in tagged for line in own])]
            continue
        for name, lines in corpora.items():
            compare(name, lines, encoder is not None)
        compare_time(data, encoder)
    for row in zip(*columns, strict=True):
        print([*row])


if __name__ == "__main__":
    main()
