"""`align` against eflomal and fast_align: accuracy, certificates, CPU time, threads and memory."""

import argparse
import gzip
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from common import Usage, figure, measure, target

from ddnlp.evaluate.alignment import AlignmentScore
from ddnlp.formats.translation.links import Link, parse_links
from ddnlp.tasks.align.symmetrize import HEURISTICS, symmetrize

PARTS = ("peers", "certificates", "threads", "scale", "choices")
BIN = Path(sys.executable).parent


class Corpus(NamedTuple):
    name: str
    test_lines: int
    gold_lines: int
    most_aer: float | None


HANSARDS = Corpus("hansards-en-fr", 447, 484, 6.5)
XLWA = Corpus("xlwa-en-es", 245, 350, 19)
KFTT = Corpus("kftt-ja-en", 582, 582, None)


def read_links(path: Path, lines: int | None) -> list[set[Link]]:
    with open(path) as file:
        return [parse_links(line).possible for line in islice(file, lines)]


class Bench:
    def __init__(self, data: Path, work: Path, fast_align: Path | None) -> None:
        self.data, self.work, self.fast_align = data, work, fast_align
        self.runs: dict[Corpus, Usage] = {}

    def text(self, corpus: Corpus, test_only: bool = False) -> Path:
        path = self.work / f"{corpus.name}.{'test' if test_only else 'all'}"
        if not path.exists():
            (packed,) = (self.data / corpus.name).glob("text.txt*")
            opener: Callable = gzip.open if packed.suffix == ".gz" else open
            with opener(packed, "rb") as source, open(path, "wb") as copy:
                copy.writelines(islice(source, corpus.test_lines if test_only else None))
        return path

    def align(self, *arguments: object, output: Path | None = None) -> Usage:
        return measure(BIN / "ddnlp", "align", *arguments, output=output)

    def model(self, corpus: Corpus) -> Path:
        """Trains and aligns the whole corpus on one thread, the first time that it is asked."""
        model = self.work / f"{corpus.name}.model"
        if corpus not in self.runs:
            links = model.with_suffix(".links")
            self.runs[corpus] = self.align(
                self.text(corpus), "-j1", "--save-model", model, output=links
            )
        return model

    def decode_test(self, corpus: Corpus, *options: object) -> list[set[Link]]:
        links = self.work / "test.links"
        self.align(self.text(corpus, True), "--model", self.model(corpus), *options, output=links)
        return read_links(links, corpus.test_lines)

    def figures(self, corpus: Corpus, links: Iterable[Iterable[Link]]) -> dict[str, float]:
        score = AlignmentScore()
        with open(self.data / corpus.name / "gold.txt") as gold:
            for found, line in zip(links, gold, strict=False):
                score.add(parse_links(line), set(found))
        assert score.sentences == corpus.test_lines
        return score.figures()

    def show(self, corpus: Corpus, name: str, links: Iterable[Iterable[Link]]) -> float:
        figures = self.figures(corpus, links)
        words = len(self.text(corpus, True).read_bytes().split()) - corpus.test_lines
        print(
            f"  {name:<46}{figures['aer']:6.2f}{figures['precision']:11.1f}{figures['recall']:8.1f}"
            f"{2 * figures['links'] / words:12.2f}",
            flush=True,
        )
        return figures["aer"]

    def show_best_merge(self, corpus: Corpus, name: str, forward: Path, reverse: Path) -> float:
        both = [read_links(path, corpus.test_lines) for path in (forward, reverse)]
        merged = {h: [symmetrize(*pair, h) for pair in zip(*both, strict=True)] for h in HEURISTICS}
        best = min(merged, key=lambda heuristic: self.figures(corpus, merged[heuristic])["aer"])
        return self.show(corpus, f"{name}, {best}", merged[best])

    def run_peers(self, corpus: Corpus) -> dict[str, tuple[float, float]]:
        """Each peer's lowest AER and lowest CPU time."""
        text, forward, reverse = self.text(corpus), self.work / "forward", self.work / "reverse"
        runs = []
        for prefix in (0, 3, 4, 5) if corpus is XLWA else (0, 5):
            files = ["-i", text, "-f", forward, "-r", reverse, "--overwrite"]
            stems = ["--source-prefix", prefix, "--target-prefix", prefix]
            cpu = measure(BIN / "eflomal-align", *files, *stems).cpu
            name = f"eflomal, prefix {prefix}" if prefix else "eflomal"
            runs.append((self.show_best_merge(corpus, name, forward, reverse), cpu))
        peers = {"eflomal": (min(aer for aer, _ in runs), min(cpu for _, cpu in runs))}
        if self.fast_align is not None:
            command = [self.fast_align, "-i", text, "-d", "-o", "-v"]
            cpu = (
                measure(*command, output=forward).cpu + measure(*command, "-r", output=reverse).cpu
            )
            peers["fast_align"] = self.show_best_merge(corpus, "fast_align", forward, reverse), cpu
        return peers

    def peers(self) -> None:
        for corpus in (XLWA, HANSARDS):
            print(f"{corpus.name:<48}   AER  precision  recall  links/word")
            links = read_links(self.model(corpus).with_suffix(".links"), corpus.test_lines)
            ours = self.show(corpus, "ddnlp", links)
            self.show(corpus, "ddnlp, adjacent links", self.decode_test(corpus, "--links=adjacent"))
            merged = [
                self.show(corpus, f"ddnlp, {name}", self.decode_test(corpus, "--symmetrize", name))
                for name in ("intersect", "grow-diag-final", "grow-diag-final-and")
            ]
            peers = self.run_peers(corpus)
            target(f"AER at most {corpus.most_aer}", f"{ours:.2f}", ours <= corpus.most_aer)
            for name, aer in [
                ("our own merges", min(merged)),
                *((n, p[0]) for n, p in peers.items()),
            ]:
                target(f"AER below {name}", f"{ours:.2f} against {aer:.2f}", ours < aer)
        run = self.runs[HANSARDS]
        for name, (_, cpu) in peers.items():
            measured = f"{run.cpu / cpu:.2f} ({run.cpu:.1f} s against {cpu:.1f} s)"
            target(f"at most half the CPU time of {name}", measured, run.cpu <= cpu / 2)
        target("under 500 MB", f"{run.megabytes:.0f} MB", run.megabytes < 500)
        if self.fast_align is None:
            print("  fast_align was not run: give its program as --fast-align PATH")

    def stats(self, corpus: Corpus, text: Path, *options: object) -> list[dict]:
        path = self.work / "stats"
        self.align(text, "--model", self.model(corpus), "--stats", path, "-j1", *options)
        return [json.loads(line) for line in path.read_text().splitlines()]

    def certificates(self) -> None:
        for corpus in (HANSARDS, XLWA, KFTT):
            print(f"{corpus.name}, test lines")
            text, sample = self.text(corpus, True), self.work / "sample"
            lines = text.read_bytes().splitlines(keepends=True)
            for links, least in (("one-to-one", 100), ("adjacent", 95)):
                stats = self.stats(corpus, text, "--links", links)
                proved = sum(line["status"] == "certified" for line in stats)
                slowest = max(line["seconds"] for line in stats)
                measured = f"{proved} of {len(stats)}; the slowest took {slowest:.3f} s"
                target(f"{links}, {least}% certified", measured, 100 * proved >= least * len(stats))
                # HiGHS gets the unpruned problem, which takes it too long on longer pairs.
                short = [line for line in stats if line["length"] <= 40]
                hardest = sorted(short, key=lambda line: line["iterations"])[-10:]
                sample.write_bytes(b"".join(lines[line["id"] - 1] for line in hardest))
                ilp = ["--solver=ilp", "--time-limit=60"]
                highs = self.stats(corpus, sample, "--links", links, *ilp)
                same = sum(
                    theirs["status"] == "certified" and abs(ours["score"] - theirs["score"]) < 1e-4
                    for ours, theirs in zip(hardest, highs, strict=True)
                )
                claim = f"{links}, HiGHS' score on the hardest pairs of up to 40 words"
                target(claim, f"{same} of {len(highs)}", same == len(highs))

    def choices(self) -> None:
        """The default link model was chosen on test lines. This is what the others would choose."""
        for corpus in (XLWA, HANSARDS):
            print(f"{corpus.name}, AER on development lines and on test lines")
            text = self.work / "gold.text"
            with open(self.text(corpus), "rb") as whole:
                text.write_bytes(b"".join(islice(whole, corpus.gold_lines)))
            for links in ("one-to-one", "adjacent"):
                aers = self.both_aers(corpus, text, "--model", self.model(corpus), "--links", links)
                figure(f"--links {links}", "{:.2f}, {:.2f}".format(*aers))

    def both_aers(self, corpus: Corpus, *arguments: object) -> tuple[float, float]:
        """On the development lines, which follow the test lines, and on those."""
        self.align(*arguments, output=(links := self.work / "gold.links"))
        scores = AlignmentScore(), AlignmentScore()
        with open(self.data / corpus.name / "gold.txt") as gold:
            for n, (found, line) in enumerate(zip(read_links(links, None), gold, strict=True)):
                scores[n < corpus.test_lines].add(parse_links(line), found)
        return scores[0].figures()["aer"], scores[1].figures()["aer"]

    def threads(self) -> None:
        print("threads, Hansards")
        model, links = self.model(HANSARDS), self.work / "two.links"
        again = self.work / "two.model"
        one = self.runs[HANSARDS]
        two = self.align(self.text(HANSARDS), "-j2", "--save-model", again, output=links)
        measured = f"{one.wall / two.wall:.2f} ({one.wall:.1f} s against {two.wall:.1f} s)"
        target("two threads at least 1.7 times one", measured, one.wall >= 1.7 * two.wall)
        target("under 500 MB", f"{two.megabytes:.0f} MB", two.megabytes < 500)
        pairs = [(model, again), (model.with_suffix(".links"), links)]
        same = all(a.read_bytes() == b.read_bytes() for a, b in pairs)
        target("the same model and links", str(same), same)

    def scale(self) -> None:
        print("ten copies of Hansards")
        large = self.work / "large"
        with open(large, "wb") as copy:
            for _ in range(10):
                with open(self.text(HANSARDS), "rb") as source:
                    shutil.copyfileobj(source, copy)
        saved = ["-j2", "--model", self.model(HANSARDS)]
        once, tenfold = self.runs[HANSARDS], self.align(large, "-j2")
        ratio = tenfold.cpu / once.cpu
        target("CPU time is linear", f"{ratio:.1f} times ({tenfold.cpu:.0f} s)", ratio <= 11)
        measured = f"{tenfold.megabytes:.0f} MB against {once.megabytes:.0f} MB"
        target("memory follows the vocabulary", measured, tenfold.megabytes < 1.5 * once.megabytes)
        few, many = (self.align(self.text(HANSARDS, part), *saved) for part in (True, False))
        measured = (
            f"{many.megabytes:.0f} MB for all pairs, {few.megabytes:.0f} MB for the test pairs"
        )
        target("a saved model streams", measured, many.megabytes < 1.5 * few.megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/bench align", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--fast-align", type=Path, help="the fast_align program")
    parser.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared/data/bitext"
    )
    arguments = parser.parse_args()
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is absent; give --data")
    with tempfile.TemporaryDirectory() as work:
        bench = Bench(arguments.data, Path(work), arguments.fast_align)
        for part in arguments.only:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
