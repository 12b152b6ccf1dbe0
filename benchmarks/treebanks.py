"""What the benchmarks on bracketed treebanks share: trained models, and scored runs."""

import argparse
import json
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from common import Usage, measure

from ddnlp.evaluate.brackets import BracketScore, score_brackets
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.trees import ptb
from ddnlp.formats.trees.tree import Tree

DDNLP = Path(sys.executable).parent / "ddnlp"
TREEBANKS = Path(__file__).resolve().parents[2] / "shared/data/treebanks"
LONGEST = 40


class Run(NamedTuple):
    output: Path
    stats: list[dict[str, Any]]
    usage: Usage

    @property
    def certified(self) -> float:
        return 100 * sum(line["status"] == "certified" for line in self.stats) / len(self.stats)

    def brackets(self, gold: Path) -> BracketScore:
        return score_brackets(gold, self.output)


class Workshop:
    """Reads the command line, and keeps a benchmark's files."""

    def __init__(self, description: str | None, parts: tuple[str, ...]) -> None:
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--data", type=Path, default=TREEBANKS, help="holds gum/ and craft/")
        parser.add_argument("--models", type=Path, help="keep the models here, and reuse them")
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
        options = parser.parse_args()
        self._scratch = tempfile.TemporaryDirectory()
        self._folder, self._runs = Path(self._scratch.name), 0
        self._models: Path = options.models or self._folder
        self._models.mkdir(exist_ok=True)
        self.data: Path = options.data
        self.parts: list[str] = options.only

    def train(self, treebank: str) -> Path:
        return self.data / treebank / "train.ptb.gz"

    def dev(self, treebank: str) -> Path:
        trees = read_treebank(self.data / treebank / "dev.ptb")
        return self.write(f"{treebank}.dev", (t for t in trees if len(t.words()) <= LONGEST))

    def write(self, name: str, trees: Iterable[Tree]) -> Path:
        path = self._folder / name
        path.write_text("".join(ptb.format_tree(tree) + "\n" for tree in trees), "utf-8")
        return path

    def model(self, name: str, *training: object) -> Path:
        path = self._models / name
        if not path.exists():
            measure(DDNLP, "train", *training, "-o", path)
        return path

    def run(self, *command: object, repeats: int = 1) -> Run:
        """A decoding command on one thread, with the usage of its fastest repeat."""
        self._runs += 1
        output, stats = (self._folder / f"{self._runs}.{kind}" for kind in ("out", "stats"))
        full = (DDNLP, *command, "-j1", "--on-error", "ignore", "--stats", stats)
        usages = [measure(*full, output=output) for _ in range(repeats)]
        lines = list(map(json.loads, stats.read_text().splitlines()))
        return Run(output, lines, min(usages, key=lambda usage: usage.cpu))
