"""What proofs cost to write and to check, on each task's benchmark data."""

import json
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from common import target
from treebanks import Workshop

from ddnlp import check_proof
from ddnlp.cli import ddnlp
from ddnlp.formats.text.treebank import read_treebank

MOST_ADDED = 0.2
# Each way of decoding is timed in turn, until it has had this long or this many runs.
SECONDS, MOST_RUNS = 4, 7


class Task(NamedTuple):
    """Each of `inputs` is a run of its own. With a `sample`, only so many records are checked."""

    name: str
    command: list[object]
    inputs: list[list[object]]
    sample: int | None = None


def graphs(shop: Workshop, data: Path) -> Iterator[Task]:
    yield Task("map, .fg", ["map"], [[data / "graphs/fg"]])
    networks: list[list[object]] = []
    for path in sorted(data.glob("graphs/uai/*.uai")):
        evidence = Path(f"{path}.evid")
        networks.append([path, "--evidence", evidence] if evidence.exists() else [path])
    # Two networks are never certified, and a time limit would hide what their proofs cost.
    yield Task("map, UAI", ["map", "--max-iterations", 3000], networks)


def tours(shop: Workshop, data: Path) -> Iterator[Task]:
    yield Task("tsp", ["tsp"], [[data / "graphs/tsp"]])


def alignments(shop: Workshop, data: Path) -> Iterator[Task]:
    for name in ("xlwa-en-es", "kftt-ja-en"):
        text = data / "bitext" / name / "text.txt"
        command = ["align", "--model", shop.model(f"{name}.aligner", "aligner", text)]
        yield Task(f"align, {name}", command, [[text]])
        yield Task(f"align --links adjacent, {name}", [*command, "--links", "adjacent"], [[text]])


def hansards(shop: Workshop, data: Path) -> Iterator[Task]:
    text = data / "bitext/hansards-en-fr/text.txt.gz"
    model = shop.model("hansards.aligner", "aligner", text)
    yield Task("align, Hansards", ["align", "--model", model], [[text]], 2000)


def summaries(shop: Workshop, data: Path) -> Iterator[Task]:
    trees, reviews = data / "summaries/gum/trees.conllu.gz", data / "summaries/opinosis/docs.jsonl"
    yield Task("summarize, GUM", ["summarize", "--budget", 50], [[trees]])
    yield Task("summarize, Opinosis", ["summarize", "--budget", 25], [[reviews]])


def gum_taggers(shop: Workshop) -> dict[str, Path]:
    return {
        "HMM": shop.model("gum.tagger", "tagger", shop.train("gum")),
        "maxent": shop.model("gum.maxent", "tagger", "--kind", "maxent", shop.train("gum")),
    }


def tags(shop: Workshop, data: Path) -> Iterator[Task]:
    for kind, tagger in gum_taggers(shop).items():
        for command in (["tag"], ["tag", "--consistent"]):
            name = f"{' '.join(command)}, {kind}, GUM"
            yield Task(name, [*command, "--tagger", tagger], [[shop.dev("gum")]])


def parses(shop: Workshop, data: Path) -> Iterator[Task]:
    command = ["parse-tag", "--grammar", shop.model("gum.pcfg", "pcfg", shop.train("gum"))]
    for kind, tagger in gum_taggers(shop).items():
        name = f"parse-tag, {kind}, GUM"
        yield Task(name, [*command, "--tagger", tagger], [[shop.dev("gum")]], 100)


def lexicalized_parses(shop: Workshop, data: Path) -> Iterator[Task]:
    trees = [*read_treebank(shop.dev("gum"))]
    yield Task("parse-lex, GUM", ["parse-lex"], [[shop.write("fifth", trees[::5])]], 100)
    short = shop.write("short", [tree for tree in trees if len(tree.words()) <= 6][::20])
    yield Task("parse-lex --no-prune, GUM", ["parse-lex", "--no-prune"], [[short]], 5)


def dependencies(shop: Workshop, data: Path) -> Iterator[Task]:
    yield Task("depparse, EWT", ["depparse"], [[data / "ud/en_ewt/dev.conllu.gz"]], 400)


def translations(shop: Workshop, data: Path) -> Iterator[Task]:
    # Unfiltered, a model takes as long to load for no input, and that time is taken off.
    for name, config, text in (
        ("Multi30k", "multi30k-de-en/model/lexreorder.ini", "multi30k-de-en/model/input"),
        ("JHU", "jhu-fr-en/model/local.ini", "jhu-fr-en/input"),
        ("Joshua", "joshua-hiero-bn-en/joshua.config", "joshua-hiero-bn-en/input.bn"),
    ):
        command = ["translate", "--no-filter", "-f", data / "translation" / config]
        yield Task(f"translate, {name}", command, [[data / "translation" / text]], 20)
    folder = data / "translation/t2s-forests-zh-en"
    files = ["--weights", folder / "config.ini", "--lm", folder / "lm.3.sri.gz"]
    command = ["translate", "--forest", "--costs", *files]
    yield Task("translate, tree-to-string", command, [[folder / "core.f.parse_10.tforest.gz"]])


PARTS: dict[str, Callable[[Workshop, Path], Iterator[Task]]] = {
    "map": graphs,
    "tsp": tours,
    "align": alignments,
    "hansards": hansards,
    "summarize": summaries,
    "tag": tags,
    "parse-tag": parses,
    "parse-lex": lexicalized_parses,
    "depparse": dependencies,
    "translate": translations,
}


def seconds(*arguments: object) -> float:
    started = time.process_time()
    ddnlp.main([*map(str, arguments), "-q", "-j1", "--on-error", "ignore"], standalone_mode=False)
    return time.process_time() - started


def measure(task: Task, nothing: Path) -> None:
    plain, proved, proof = (nothing.with_name(name) for name in ("plain", "proved", "proof"))
    times, size, checking, same = [0.0, 0.0], 0, 0.0, True
    verdicts, total = [], 0
    for inputs in task.inputs:
        runs: list[list[float]] = []
        while len(runs) < MOST_RUNS and sum(run[1] for run in runs) < SECONDS / len(task.inputs):
            ways = (
                [nothing, "-o", plain],
                [*inputs, "-o", plain],
                [*inputs, "-o", proved, "--proof", proof],
            )
            runs.append([seconds(*task.command, *way) for way in ways])
        loading, *fastest = map(min, zip(*runs, strict=True))
        times = [before + own - loading for before, own in zip(times, fastest, strict=True)]
        same &= plain.read_bytes() == proved.read_bytes()
        size += proof.stat().st_size

        records = json.loads(proof.read_bytes().rsplit(b"\n", 2)[1])["records"]
        ids = random.Random(0).sample(range(1, records + 1), min(records, task.sample or records))
        started = time.process_time()
        verdicts += check_proof(proof, only={*ids})
        checking += time.process_time() - started
        total += records

    print(f"{task.name}: {total:,} records, {size / 1e6:.2f} MB of proofs")
    held = sum(verdict.holds for verdict in verdicts)
    certified = sum(verdict.status == "certified" for verdict in verdicts)
    which = "all" if len(verdicts) == total else "a seeded sample"
    figures = f"{held:,} of {len(verdicts):,} ({certified:,} certified), in {checking:.1f} s"
    target("every record checked verifies", f"{which}, {figures}", held == len(verdicts))
    for verdict in [verdict for verdict in verdicts if not verdict.holds][:5]:
        print(f"    {verdict.place}: {verdict.message}")
    target("the same answers", "yes" if same else "no", same)
    added = times[1] / times[0] - 1
    target("at most 20% more time", f"{added:+.0%} on {times[0]:.2f} s", added <= MOST_ADDED)


def main() -> None:
    shop = Workshop(__doc__, tuple(PARTS))
    for part in shop.parts:
        for task in PARTS[part](shop, shop.data.parent):
            measure(task, shop.write("nothing", []))


if __name__ == "__main__":
    main()
