"""The part of `scripts/bench translate` for hierarchical grammars and forests."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from common import Usage, measure, target

from ddnlp import Translator
from ddnlp.evaluate.bleu import score_bleu
from ddnlp.formats.streams import read_lines
from ddnlp.models.translation.hiero_model import HieroModel

POP_LIMITS = (10, 100, 1000)
ROUNDS = 5
DDNLP = Path(sys.executable).parent / "ddnlp"

Stats = list[dict[str, Any]]
Run = Callable[..., tuple[Usage, Stats]]


def check_forests(data: Path, run: Run) -> None:
    tests = Path(__file__).parents[1] / "tests/tasks/translate/test_forest_exactness.py"
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", tests], capture_output=True)
    print("Seeded random forests and grammars")
    summary = (done.stdout or done.stderr).decode().splitlines()[-1]
    target("equal to enumeration", summary, done.returncode == 0)
    _australia(data / "cdec-australia-zh-en")
    _joshua(data / "joshua-hiero-bn-en", run)
    _tree_to_string(data / "t2s-forests-zh-en", run)


def _tree_to_string(folder: Path, run: Run) -> None:
    """Only as costs do the weights give the published translation, so both readings are run."""
    files = (folder / "core.f.parse_10.tforest.gz", "--lm", folder / "lm.3.sri.gz")
    for name, reading in (("as costs", ["--costs"]), ("as written", [])):
        print(f"{folder.name}, weights {name}")
        _against_cubes(run, 1, "--forest", *files, "--weights", folder / "config.ini", *reading)


def _australia(folder: Path) -> None:
    translator, line = Translator(folder), next(read_lines(folder / "input.txt"))
    found = translator.translate(line)
    model: HieroModel = vars(translator.system)["model"]
    forest = model.parse(line.partition("|||")[0].split()).forest
    print(folder.name)
    is_met = found.status == "certified" and f"{found.score:.4f}" == "-12.7893"
    target("best score -12.7893", f"{found.score:.4f}, {found.status}", is_met)
    counts = "{} nodes, {} edges, {:.6g} paths".format(*forest.counts()) if forest else "no forest"
    published = "77 nodes, 244232 edges, 3.79555e+28 paths"
    target(published, counts, counts == published)


def _joshua(folder: Path, run: Run) -> None:
    print(folder.name)
    stats = _against_cubes(run, 0.97, "-f", folder / "joshua.config", folder / "input.bn")
    theirs = map(float, read_lines(folder / "best.scores"))
    gains = [line["score"] - score for line, score in zip(stats, theirs, strict=True)]
    below = sum(gain < -0.01 for gain in gains)
    target("no score below Joshua's, less 0.01", f"{below} below", below == 0)
    print(f"  Joshua's answers that were not the best: {sum(gain > 0.01 for gain in gains)}")


def _against_cubes(run: Run, share: float, *arguments: object) -> Stats:
    usage, stats = run(*arguments)
    count, seconds = len(stats), sum(line["seconds"] for line in stats)
    certified = sum(line["status"] == "certified" and not line["pruned"] for line in stats)
    target(f"at least {share:.0%} certified", f"{certified} of {count}", certified >= share * count)
    for pops in POP_LIMITS:
        cubes = run(*arguments, "--solver", "beam", "--pop-limit", pops)[1]
        errors = sum(a["score"] < b["score"] - 1e-6 for a, b in zip(cubes, stats, strict=True))
        theirs = sum(line["seconds"] for line in cubes)
        print(f"  pop limit {pops}: {errors} search errors, {1000 * theirs / count:.1f} ms each")
    for _ in range(ROUNDS - 1):  # They take turns, and the fastest counts.
        seconds = min(seconds, sum(line["seconds"] for line in run(*arguments)[1]))
        cubes = run(*arguments, "--solver", "beam", "--pop-limit", POP_LIMITS[-1])[1]
        theirs = min(theirs, sum(line["seconds"] for line in cubes))
    target(
        f"no slower than cube pruning at {POP_LIMITS[-1]}",
        f"{1000 * seconds / count:.1f} ms each, ratio {seconds / theirs:.2f}; "
        f"slowest {max(line['seconds'] for line in stats):.2f} s",
        seconds <= theirs,
    )
    target("under 2 GB", f"{usage.megabytes:.0f} MB", usage.megabytes < 2000)
    return stats


def check_hiero_bleu(corpus: Path, work: Path, run: Run) -> None:
    """`run` translates into `work`/ours. A phrase-based `work`/model is trained if it is absent."""
    scores = []
    for kind, model in (("phrases", work / "model"), ("hiero", work / "hiero")):
        if not model.is_dir():
            usage = measure(
                *(DDNLP, "train", kind, "-j1", "-o", model),
                *("--source", corpus / "train.de.gz", "--target", corpus / "train.en.gz"),
                *("--dev-source", corpus / "val.de", "--dev-target", corpus / "val.en"),
            )
            print(f"train {kind}: {usage.cpu:.0f} s on one core, {usage.megabytes:.0f} MB")
        usage, stats = run("--model", model, corpus / "test2016.de")
        scores.append(score_bleu(corpus / "test2016.en", work / "ours")["bleu"])
    certified = sum(line["status"] == "certified" for line in stats)
    each = 1000 * sum(line["seconds"] for line in stats) / len(stats)
    print(f"Multi30k, hierarchical: {certified} of {len(stats)} certified, {each:.1f} ms each")
    print(f"  with loading: {usage.cpu:.0f} s of CPU, {usage.megabytes:.0f} MB")
    target(
        "within 1 BLEU of the phrase-based system, or above it",
        f"{scores[1]:.2f} against {scores[0]:.2f}",
        scores[1] >= scores[0] - 1,
    )
