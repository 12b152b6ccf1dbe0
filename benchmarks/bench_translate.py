"""`translate` against Moses: its published scores, its time and its search errors; and BLEU."""

import argparse
import contextlib
import json
import math
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from common import Usage, measure, target
from hiero_targets import ROUNDS, check_forests, check_hiero_bleu
from moses_published import FOLDERS, check_parity

from ddnlp.evaluate.bleu import score_bleu

PARTS = ("parity", "speed", "errors", "bleu", "forests", "hiero")
DDNLP = Path(sys.executable).parent / "ddnlp"
DEFAULT_STACK = 200


class SearchSet(NamedTuple):
    ini: str
    input: str


SETS = (
    SearchSet("multi30k-de-en/model/local.ini", "multi30k-de-en/model/input"),
    SearchSet("multi30k-de-en/model/lexreorder.ini", "multi30k-de-en/model/input"),
    SearchSet("jhu-fr-en/model/local.ini", "jhu-fr-en/input"),
)


class Bench:
    def __init__(self, data: Path, work: Path, moses: Path | None, stacks: list[int]) -> None:
        self.data, self.work, self.moses, self.stacks = data, work, moses, stacks
        self.baseline = "Moses" if moses else "--solver beam"

    def ours(self, *arguments: object) -> tuple[Usage, list[dict[str, Any]]]:
        """Translates into the file `ours`."""
        stats = self.work / "stats"
        usage = measure(
            DDNLP, "translate", "-j1", "--stats", stats, *arguments, output=self.work / "ours"
        )
        return usage, [json.loads(line) for line in stats.read_text().splitlines()]

    def theirs(self, one: SearchSet, stack: int) -> float:
        """Translates into the file `theirs`. Returns the seconds that it took, loading apart."""
        ini, source, output = self.data / one.ini, self.data / one.input, self.work / "theirs"
        if self.moses is None:
            _, stats = self.ours("-f", ini, source, "--solver", "beam", "--beam-size", stack)
            (self.work / "ours").replace(output)
            return sum(line["seconds"] for line in stats)
        (self.work / "empty").write_text("")
        command = (self.moses, "-f", ini, "-v", 0, "-threads", 1, "-stack", stack, "-input-file")
        with contextlib.chdir(ini.parent):
            loading = measure(*command, self.work / "empty").cpu
            return measure(*command, source, output=output).cpu - loading

    def parity(self) -> None:
        for name in FOLDERS:
            found = check_parity(self.data / name)
            print(name)
            target(
                "published derivations score as in Moses, to 0.002",
                f"{found.derivations} derivations, off by at most {found.worst:.5f}",
                found.worst <= 0.002,
            )
            target(
                "our answer is certified and no lower",
                f"{found.certified_no_lower} of {found.sentences}",
                found.certified_no_lower == found.sentences,
            )

    def speed(self) -> None:
        for one in SETS:
            theirs, seconds = math.inf, math.inf
            for _ in range(ROUNDS):  # They take turns, and the fastest counts.
                theirs = min(theirs, self.theirs(one, DEFAULT_STACK))
                usage, stats = self.ours("-f", self.data / one.ini, self.data / one.input)
                seconds = min(seconds, sum(line["seconds"] for line in stats))
            certified = sum(s["status"] == "certified" and not s["pruned"] for s in stats)
            count = len(stats)
            print(one.ini)
            target(
                "at least 99.7% certified", f"{certified} of {count}", certified >= 0.997 * count
            )
            target(
                f"no slower than {self.baseline} at stack {DEFAULT_STACK}",
                f"{1000 * seconds / count:.1f} ms a sentence against {1000 * theirs / count:.1f}, "
                f"ratio {seconds / theirs:.3f}; slowest {max(s['seconds'] for s in stats):.2f} s",
                seconds <= theirs,
            )
            target("under 1 GB", f"{usage.megabytes:.0f} MB", usage.megabytes < 1000)

    def errors(self) -> None:
        for one in SETS:
            print(f"{one.ini}: search errors of {self.baseline}")
            for stack in self.stacks:
                seconds = self.theirs(one, stack)
                files = (self.data / one.ini, self.data / one.input)
                _, stats = self.ours("-f", *files, "--compare", self.work / "theirs")
                counts = dict(Counter(line["compared"] for line in stats).most_common())
                each = 1000 * seconds / len(stats)
                print(f"  stack {stack}: {counts}, {each:.0f} ms a sentence", flush=True)

    def bleu(self) -> None:
        corpus, model = self.data / "multi30k-de-en", self.work / "model"
        usage = measure(
            *(DDNLP, "train", "phrases", "-j1", "-o", model),
            *("--source", corpus / "train.de.gz", "--target", corpus / "train.en.gz"),
            *("--dev-source", corpus / "val.de", "--dev-target", corpus / "val.en"),
        )
        _, stats = self.ours("--model", model, corpus / "test2016.de")
        bleu = score_bleu(corpus / "test2016.en", self.work / "ours")["bleu"]
        print("Multi30k, German to English")
        target(
            "trained and tuned in under 10 minutes",
            f"{usage.wall:.0f} s, one thread, {usage.cpu:.0f} s of CPU, {usage.megabytes:.0f} MB",
            usage.wall < 600,
        )
        target("BLEU at least 35 on test2016", f"{bleu:.2f}", bleu >= 35)
        certified = sum(line["status"] == "certified" for line in stats)
        each = 1000 * sum(line["seconds"] for line in stats) / len(stats)
        print(f"  {certified} of {len(stats)} certified, {each:.1f} ms a sentence")

    def forests(self) -> None:
        check_forests(self.data, self.ours)

    def hiero(self) -> None:
        check_hiero_bleu(self.data / "multi30k-de-en", self.work, self.ours)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(__file__).resolve().parents[2] / "shared/data/translation"
    parser.add_argument("--data", type=Path, default=default)
    parser.add_argument("--moses", type=Path, help="Moses' decoder. Default: our own beam search.")
    parser.add_argument("--stacks", type=int, nargs="+", default=[10, 100, 1000])
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--work", type=Path, help="Keep the trained systems here, and reuse them.")
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is missing; name the folder of models with --data")
    moses = arguments.moses and arguments.moses.resolve()
    with tempfile.TemporaryDirectory() as scratch:
        work = (arguments.work or Path(scratch)).resolve()
        work.mkdir(parents=True, exist_ok=True)
        bench = Bench(arguments.data.resolve(), work, moses, arguments.stacks)
        for part in arguments.only:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
