"""The targets of the parsers and the aligner on pretrained encoders: dev sets, from bare tokens.

Times are CPU seconds on one thread. docs/benchmarks.md has the method and the latest figures.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import torch
from common import figure, measure, target

from ddnlp import (
    DependencyParse,
    EncoderDependencyParser,
    EncoderLexicalizedParser,
    HeadedParse,
    Options,
)
from ddnlp.evaluate.brackets import BracketScore
from ddnlp.evaluate.dependencies import score_dependencies
from ddnlp.formats.text.dependencies import read_dependency_trees
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.tasks.blocks import in_step
from ddnlp.tasks.depparse.sentence import Annotated
from ddnlp.tasks.parse_lex.spans import search_spans
from ddnlp.tasks.sentences import Kept

DDNLP = [sys.executable, "-m", "ddnlp"]
ENGLISH, MULTILINGUAL = "FacebookAI/roberta-base", "FacebookAI/xlm-roberta-base"
SMALL = {"latin": "la_circse", "greek": "grc_ptnk", "armenian": "hy_bsut"}
PARTS = ("ewt", "gum", *SMALL, "align", "avx2")
# These hold oneDNN, torch's own kernels and MKL to AVX2, and ddnlp to float32. Caches, memory and
# the clock stay those of the real processor.
AVX2 = ["ONEDNN_MAX_CPU_ISA=AVX2", "ATEN_CPU_CAPABILITY=avx2", "MKL_ENABLE_INSTRUCTIONS=AVX2"]
AVX2 += ["DDNLP_PRECISION=float32"]
JOINT, ALONE = Options(), Options(solver="independent")


class Bench:
    def __init__(self, settings: argparse.Namespace, work: Path) -> None:
        self.data, self.retrain, self.work = settings.data, settings.retrain, work
        self.baseline = settings.baseline
        self.seconds: Counter[str] = Counter()

    def model(self, name: str, kind: str, data: Path, encoder: str | None = None) -> Path:
        path = self.work / name
        if not path.exists():
            options = ["--encoder", encoder] if encoder else []
            usage = measure(*DDNLP, "train", kind, data, *options, "-o", path)
            if encoder:
                used = f"{usage.cpu / 60:.1f} minutes on one core, {usage.megabytes:,.0f} MB"
                met = usage.cpu < 90 * 60 and usage.megabytes < 8000
                target("training under 90 minutes and 8 GB", used, met)
        return path

    @contextmanager
    def timing(self, name: str) -> Iterator[None]:
        start = time.process_time()
        yield
        self.seconds[name] += time.process_time() - start

    def decode(
        self,
        encoder: Any,
        sentences: list[Any],
        score: Callable[[list[Any]], Iterator[Any]],
        solve: Callable[[Any, Any, Options], Any],
    ) -> tuple[list[Any], list[Any]]:
        """The joint answers and the first model's own, from one pass of the encoder."""
        self.seconds.clear()
        encoder.word_tensors = self.timing("encoder")(encoder.word_tensors)
        joint, alone = [], []
        for start in range(0, len(sentences), 200):
            block = sentences[start : start + 200]
            with self.timing("network"):
                scores = list(score(block))
            with self.timing("decoding"):
                joint += [solve(*pair, JOINT) for pair in zip(block, scores, strict=True)]
            alone += [solve(*pair, ALONE) for pair in zip(block, scores, strict=True)]
        seconds, certified = self.seconds, sum(parse.certified for parse in joint)
        target("all certified", f"{certified:,} of {len(joint):,}", certified == len(joint))
        share = 100 * seconds["decoding"] / seconds["encoder"]
        target("decoding adds at most 15% to the encoder's time", f"{share:.1f}%", share <= 15)
        layers = 100 * (seconds["network"] / seconds["encoder"] - 1)
        speed = sum(map(len, sentences)) / (seconds["network"] + seconds["decoding"])
        print(f"  the trained layers add {layers:.1f}%; in all, {speed:,.0f} words a second")
        return joint, alone

    def dependencies(self, treebank: str, model: Path | None) -> dict[str, float]:
        gold = list(read_dependency_trees(self.data / "ud" / treebank / "dev.conllu.gz"))
        parser = EncoderDependencyParser(model)
        second, first = self.decode(
            parser.network.encoder,
            [tree.words for tree in gold],
            lambda block: parser._scored([*map(Annotated.of, block)], ()),
            lambda _, scored, options: in_step([parser._search(iter([scored]), options)])[
                0
            ].concluded(DependencyParse),
        )
        ours, arcs = (attachment(gold, parses) for parses in (second, first))
        print(f"  UAS {ours['uas']:.2f}, LAS {ours['las']:.2f}")
        compared = f"UAS {ours['uas']:.2f} against {arcs['uas']:.2f}"
        target("second order at least as good as arcs alone", compared, ours["uas"] >= arcs["uas"])
        return ours

    def ewt(self) -> None:
        train = self.data / "ud/en_ewt/train.conllu.gz"
        model = self.model("en_ewt.neural", "dependency", train, ENGLISH) if self.retrain else None
        figures = self.dependencies("en_ewt", model)
        for name, least in (("uas", 92), ("las", 89.5)):
            target(
                f"{name.upper()} at least {least}", f"{figures[name]:.2f}", figures[name] >= least
            )

    def avx2(self) -> None:
        """The whole command on every fourth sentence, as on a processor without bfloat16."""
        gold = [*read_dependency_trees(self.data / "ud/en_ewt/dev.conllu.gz")][::4]
        one, text = self.work / "one.txt", self.work / "words.txt"
        one.write_text("Hello\n", "utf-8")
        text.write_text("".join(" ".join(tree.words) + "\n" for tree in gold), "utf-8")

        def seconds(program: list[str], source: Path) -> float:
            options = "-j1", "--encoder", ENGLISH
            return measure("env", *AVX2, *program, "depparse", source, *options).cpu

        programs = [DDNLP, [self.baseline]] if self.baseline else [DDNLP]
        runs = [[(seconds(own, one), seconds(own, text)) for own in programs] for _ in range(2)]
        starts, wholes = np.min(runs, 0).T
        speeds = sum(len(tree.words) for tree in gold) / (wholes - starts)
        target(
            "start-up within 4 s", ", against ".join(f"{s:.1f} s" for s in starts), starts[0] <= 4
        )
        measured = ", against ".join(f"{speed:,.0f}" for speed in speeds) + " words a second"
        if self.baseline:
            target("1.5 times the baseline's speed", measured, speeds[0] >= 1.5 * speeds[1])
        else:
            figure("speed", measured)

    def small(self, treebank: str) -> None:
        train, dev = (self.data / "ud" / treebank / f"{s}.conllu.gz" for s in ("train", "dev"))
        model = self.model(f"{treebank}.neural", "dependency", train, MULTILINGUAL)
        ours = self.dependencies(treebank, model)
        text, parsed = self.work / "words.txt", self.work / "parsed.conllu"
        lines = (" ".join(tree.words) + "\n" for tree in read_dependency_trees(dev))
        text.write_text("".join(lines), "utf-8")
        features = self.model(f"{treebank}.features", "dependency", train)
        measure(*DDNLP, "depparse", "--model", features, text, output=parsed)
        theirs = score_dependencies(dev, parsed).figures()
        for name in ("uas", "las"):
            compared = f"{ours[name]:.2f} against {theirs[name]:.2f}"
            target(
                f"{name.upper()} above the feature parser's", compared, ours[name] > theirs[name]
            )

    def gum(self) -> None:
        train = self.data / "treebanks/gum/train-open.ptb.gz"
        model = self.model("gum.neural", "lexicalized", train, ENGLISH) if self.retrain else None
        gold = list(read_treebank(self.data / "treebanks/gum/dev.ptb"))
        layers = EncoderLexicalizedParser(model).network
        runs = self.decode(
            layers.encoder,
            [tree.words() for tree in gold],
            layers.span_scores,
            lambda words, scores, options: search_spans(
                words, scores, 1, Kept(), options
            ).concluded(HeadedParse),
        )
        joint, alone = scores = BracketScore(), BracketScore()
        for score, parses in zip(scores, runs, strict=True):
            for tree, parse in zip(gold, parses, strict=True):
                score.add(tree, parse.candidates[0][1])
        target("F1 at least 90", f"{joint.f1:.2f}, with tags {joint.tags:.2f}", joint.f1 >= 90)
        compared = f"{joint.f1:.2f} against {alone.f1:.2f}"
        target("F1 above the span chart's alone", compared, joint.f1 > alone.f1)


def attachment(gold: list[Any], parses: list[Any]) -> dict[str, float]:
    def arcs(tree: Any) -> list[tuple[int | None, str]]:
        return [(h, r.partition(":")[0]) for h, r in zip(tree.heads, tree.relations, strict=True)]

    pairs = [
        pair for own in zip(gold, parses, strict=True) for pair in zip(*map(arcs, own), strict=True)
    ]
    heads, labelled = sum(a[0] == b[0] for a, b in pairs), sum(a == b for a, b in pairs)
    return {"uas": 100 * heads / len(pairs), "las": 100 * labelled / len(pairs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    parser.add_argument("--models", type=Path, help="keep the models here, and reuse them")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--retrain", action="store_true", help="the English layers too")
    parser.add_argument("--baseline", metavar="PROGRAM", help="another version's ddnlp, for avx2")
    settings = parser.parse_args()
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(settings, settings.models or Path(scratch))
        bench.work.mkdir(exist_ok=True)
        for part in settings.only:
            print(part, flush=True)
            if part in SMALL:
                bench.small(SMALL[part])
            elif part == "align":
                from neural_align import measure_alignment

                measure_alignment(settings.data / "bitext", bench.work)
            else:
                getattr(bench, part)()


if __name__ == "__main__":
    main()
