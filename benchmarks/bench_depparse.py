"""The targets of depparse on four Universal Dependencies treebanks: dev sets, given gold tags.

Times are CPU seconds on one thread. docs/benchmarks.md has the method and the latest figures.
"""

import argparse
import json
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common import measure, target
from turbo import run_turbo, score_turbo

from ddnlp.evaluate.dependencies import score_dependencies
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.trees import conll

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "ud"
DDNLP = [sys.executable, "-m", "ddnlp"]
# TurboParser needs hours for these treebanks, so by default both parsers get every k-th sentence.
STRIDES = {"en_ewt": 25, "grc_ptnk": 10, "hy_bsut": 10, "la_circse": 1}
ACCURACY = {"en_ewt": {"uas": 90, "las": 87.5}, "la_circse": {"uas": 62}}
ABLATION = {
    "arcs": "first",
    "+ siblings": "siblings",
    "+ grandparents (second)": "second",
    "second + all siblings": "second,all-siblings",
    "second + head bigrams": "second,head-bigrams",
    "second + non-projective": "second,non-projective",
    "second + paths": "second,paths",
    "second + grand-siblings": "second,grand-siblings",
    "+ tri-siblings (third)": "third",
}


def show(name: str, value: float, least: float | None = None, most: float | None = None) -> None:
    if least is not None:
        target(f"{name}, at least {least:g}", f"{value:,.2f}", value >= least)
    elif most is not None:
        target(f"{name}, at most {most:g}", f"{value:,.2f}", value <= most)
    else:
        print(f"  {name}: {value:,.2f}", flush=True)


def write_sample(source: Path, sample: Path, stride: int, longest: int = 10**6) -> Path:
    blocks = [sentence.block for sentence in read_sentences(source) if sentence.length <= longest]
    sample.write_text("".join(conll.format_block(b) for b in blocks[::stride] if b), "utf-8")
    return sample


@dataclass
class Parsed:
    stats: list[dict[str, Any]]
    figures: dict[str, float]
    seconds: float
    megabytes: float

    @property
    def certified(self) -> float:
        return 100 * sum(line["status"] == "certified" for line in self.stats) / len(self.stats)

    @property
    def solve_seconds(self) -> float:
        return sum(line["solve_seconds"] for line in self.stats)


class Treebank:
    def __init__(self, name: str, work: Path, settings: argparse.Namespace) -> None:
        self.name, self.folder, self.settings = name, work / name, settings
        self.train_file = DATA / name / "train.conllu.gz"
        self.dev = DATA / name / "dev.conllu.gz"
        self.folder.mkdir(parents=True, exist_ok=True)

    def train(self, name: str, data: Path, *options: str) -> tuple[Path, float, float]:
        """The model, with the seconds and megabytes that it took. An earlier run's is reused."""
        model, record = self.folder / f"{name}.dependency", self.folder / f"{name}.json"
        if not record.exists():
            command = [*DDNLP, "train", "dependency", str(data), "-o", str(model), *options]
            record.write_text(json.dumps(measure(*command)[1:]))
        seconds, megabytes = json.loads(record.read_text())
        return model, seconds, megabytes

    @property
    def model(self) -> Path:
        return self.train("default", self.train_file)[0]

    def parse(
        self, model: Path, *options: str, gold: Path | None = None, bare: bool = False
    ) -> Parsed:
        gold = given = gold or self.dev
        if bare:
            given = self.folder / "bare.conllu"
            blocks = (conll.block_of_words(sentence.words, 1) for sentence in read_sentences(gold))
            given.write_text("".join(map(conll.format_block, blocks)), "utf-8")
        output, stats = self.folder / "parsed.conllu", self.folder / "stats.jsonl"
        command = [*DDNLP, "depparse", str(given), "--model", str(model), "--jobs", "1", *options]
        used = measure(*command, "--stats", stats, "--on-error", "ignore", output=output)
        lines = list(map(json.loads, stats.read_text().splitlines()))
        return Parsed(lines, score_dependencies(gold, output).figures(), used.cpu, used.megabytes)

    def accuracy(self) -> None:
        model, seconds, megabytes = self.train("default", self.train_file)
        parsed = self.parse(model)
        for name in ("uas", "las"):
            show(name.upper(), parsed.figures[name], ACCURACY.get(self.name, {}).get(name))
        first = self.parse(self.train("first", self.train_file, "--parts", "first")[0])
        show("UAS above first order", parsed.figures["uas"] - first.figures["uas"], 0.01)
        bare = self.parse(model, bare=True)
        show("UAS from bare words", bare.figures["uas"])
        show("LAS from bare words", bare.figures["las"])
        show("training, seconds", seconds)
        show("training, MB", megabytes, most=2000)
        show("parsing, words a second, start-up included", parsed.figures["words"] / parsed.seconds)
        show("parsing, MB", max(parsed.megabytes, bare.megabytes), most=500)

    def certificates(self) -> None:
        show("% certified", self.parse(self.model).certified, 100)
        unpruned = self.parse(self.model, "--no-prune")
        show("% certified, --no-prune", unpruned.certified, 99.5)
        show("UAS, --no-prune", unpruned.figures["uas"])
        show("parsing, MB, --no-prune", unpruned.megabytes, most=500)
        for solver in ("subgradient", "ad3"):
            relaxed = self.parse(self.model, "--no-exact", "--solver", solver)
            show(f"% certified, --no-exact --solver {solver}", relaxed.certified)

    def ilp(self) -> None:
        stride = (
            1 if self.settings.whole else max(1, sum(1 for _ in read_sentences(self.dev)) // 60)
        )
        sample = write_sample(self.dev, self.folder / "sample.conllu", stride)
        ours = self.parse(self.model, gold=sample)
        highs = self.parse(self.model, "--solver", "ilp", "--time-limit", "600", gold=sample)
        pairs = list(zip(ours.stats, highs.stats, strict=True))
        equal = sum(
            abs(a["score"] - b["score"]) <= 1e-6 * max(1, abs(a["score"])) for a, b in pairs
        )
        show("% of scores equal to HiGHS's", 100 * equal / len(pairs), 100)
        show(
            "decoding, times faster than --solver ilp", highs.solve_seconds / ours.solve_seconds, 20
        )

    def turbo(self) -> None:
        if self.settings.turbo is None:
            print("  skipped: give --turbo with the path of a TurboParser program")
            return
        stride = 1 if self.settings.whole else STRIDES[self.name]
        folder = self.folder / f"turbo-{stride}"
        folder.mkdir(exist_ok=True)
        data = write_sample(self.train_file, folder / "train.conllu", stride)
        theirs = run_turbo(self.settings.turbo, data, self.dev, folder)
        figures = score_turbo(self.dev, folder)
        model, seconds, _ = self.train("default" if stride == 1 else f"slice-{stride}", data)
        ours = self.parse(model)
        print(f"  both trained on {sum(s.length for s in read_sentences(data)):,} words")
        for name in ("uas", "las"):
            show(
                f"{name.upper()}, beside TurboParser's", ours.figures[name], round(figures[name], 2)
            )
        show("training, TurboParser's seconds", theirs["train_seconds"])
        show("training, times faster", theirs["train_seconds"] / seconds, 5)
        show("parsing, times faster, start-up included", theirs["parse_seconds"] / ours.seconds, 5)
        ratio = (theirs["parse_seconds"] - theirs["start_seconds"]) / sum(
            line["seconds"] for line in ours.stats
        )
        show("parsing, times faster, start-up apart", ratio, 5)

    def ablation(self) -> None:
        data, dev = self.train_file, self.dev
        if not self.settings.whole:
            # Flows are slow on long sentences.
            stride = 1 + sum(1 for _ in read_sentences(data)) // 1500
            data = write_sample(data, self.folder / "ablation-train.conllu", stride, longest=15)
            dev = write_sample(dev, self.folder / "ablation-dev.conllu", 1, longest=15)
        print(f"  {'parts':<28} {'UAS':>6} {'% certified':>12} {'words a second':>15}")
        for name, parts in ABLATION.items():
            label = f"ablation-{parts}{'-whole' * self.settings.whole}"
            model = self.train(label, data, "--parts", parts, "--epochs", "3")[0]
            parsed = self.parse(model, gold=dev)
            speed = parsed.figures["words"] / sum(line["seconds"] for line in parsed.stats)
            row = f"{parsed.figures['uas']:>6.2f} {parsed.certified:>12.2f} {speed:>15,.0f}"
            print(f"  {name:<28} {row}", flush=True)


SECTIONS = {
    "accuracy": Treebank.accuracy,
    "certificates": Treebank.certificates,
    "ilp": Treebank.ilp,
    "turbo": Treebank.turbo,
    "ablation": Treebank.ablation,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=list(SECTIONS))
    parser.add_argument("--treebanks", nargs="+", choices=STRIDES, default=list(STRIDES))
    parser.add_argument("--turbo", metavar="PROGRAM", help="a TurboParser built elsewhere")
    parser.add_argument("--whole", action="store_true", help="no samples: this takes hours")
    parser.add_argument("--work", type=Path, help="keep the models here, and reuse those there")
    settings = parser.parse_args()
    if not DATA.is_dir():
        raise SystemExit(f"the treebanks are missing: {DATA}")
    with tempfile.TemporaryDirectory() as scratch:
        for name in settings.treebanks:
            treebank = Treebank(name, settings.work or Path(scratch), settings)
            for section in settings.sections:
                print(f"{name}: {section}", flush=True)
                SECTIONS[section](treebank)


if __name__ == "__main__":
    main()
