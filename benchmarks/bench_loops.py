"""How far each hot loop is from what one core can do. Times are CPU times, the best of three."""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import torch
from bench_map import grid
from common import figure

import ddnlp
from ddnlp import GraphSolver, Options, _core
from ddnlp.formats.text.dependencies import ABSENT, NO_TAG
from ddnlp.formats.text.treebank import read_treebank
from ddnlp.formats.translation.bitext import BitextReader
from ddnlp.models.alignment.corpus import Corpus
from ddnlp.models.alignment.training import Pass, expect, train_aligner
from ddnlp.models.dependency.templates import expand_templates
from ddnlp.models.dependency.words import encode

LANES = 8
# An AD3 step reads and writes a slot's weight and marginal, and reads its part's number and mean.
BYTES_A_SLOT = 44


def machine_limits() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("limits.cpp"), Path(folder, "limits")
        flags = "-std=c++20", "-O3", "-march=native"
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", program], check=True)
        lines = subprocess.check_output(program, text=True).splitlines()
    return {name: float(rate) for name, rate in map(str.split, lines)}


def seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    return min(once() for _ in range(3))


def show(loop: str, unit: str, rate: float, limit: float) -> None:
    print(loop)
    figure("counted", unit)
    figure("billions a second", f"{rate / 1e9:.3g}")
    figure("the limit", f"{limit / 1e9:.3g}")
    figure("share", f"{rate / limit:.0%}")


def chart(sentences: list[list[str]], limit: float) -> None:
    parser = ddnlp.ParseTagger()
    leaves = [*map(parser.models.grammar.leaves, sentences)]

    def fill() -> float:
        return sum(parser.models.chart._grammar.vector_operations(*own) for own in leaves)

    # A vector holds sixteen of the chart's costs, against the limit's eight floats.
    show("the CKY chart", "eights of 16-bit sums with a minimum", fill() / seconds(fill), 2 * limit)


def arc_features(sentences: list[list[str]], limit: float) -> None:
    """A template that repeats for each tag between the words is counted once."""
    model = ddnlp.DependencyParser()._model
    tags = (model.tagger.rank(words, [NO_TAG] * len(words)).best() for words in sentences)
    encoded = [encode(w, [ABSENT] * len(w), t) for w, t in zip(sentences, tags, strict=True)]
    pruner = model.pruner
    count = len(expand_templates("arcs", pruner._lines)) * sum(len(w) ** 2 for w in sentences)
    table = pruner._templates, pruner._table.compact
    spent = seconds(lambda: [_core.arc_scores(*table, sentence) for sentence in encoded])
    show("the arcs' hashed features", "independent look-ups in 4 MB", count / spent, limit)


def alignment_pass(bitext: Path, limit: float) -> None:
    """Each direction has three products of a matrix of jumps for each word."""
    read = (pair.text for block in BitextReader().blocks(str(bitext)) for pair in block)
    pairs = [*islice((pair for pair in read if 0 < min(pair[2:]) <= max(pair[2:]) <= 24), 20_000)]
    model = train_aligner(pairs)
    step = Pass(True, len(model.settings.prefixes), True, 0.3, 0.02)
    with tempfile.TemporaryFile() as file:
        corpus = Corpus(pairs, file)
        spent = seconds(lambda: expect(model, step, corpus.blocks(), 1))
    count = sum(3 * (n * (m + 1) ** 2 + m * (n + 1) ** 2) for _, _, n, m in pairs)
    show("the aligner's EM pass", "multiply-adds", count / spent, LANES * limit)


def ad3(limit: float) -> None:
    """On a grid, from the 10th to the 40th iteration, while nearly every factor still moves."""
    network = grid(60, 2, 0)
    problem = GraphSolver().problem(network)
    few, many = (
        seconds(lambda n=n: problem.solve(Options(exact=False, max_iterations=n))) for n in (10, 40)
    )
    slots = sum(len(scope) for scope in network.scopes if len(scope) > 1)
    show("AD3's step", "bytes", 30 * BYTES_A_SLOT * slots / (many - few), limit)


def encoder(sentences: list[list[str]]) -> None:
    """A layer has 12 square matrices. The limit is torch's own product of large ones."""
    own = ddnlp.EncoderDependencyParser().network.encoder
    count = 12 * own.width**2 * max(own.layers) * sum(own.count_pieces(s) + 2 for s in sentences)
    square = torch.randn(2048, 2048).to(own.device.products)
    limit = 2048**3 / seconds(lambda: square @ square)
    show("the encoder", "multiply-adds", count / seconds(lambda: own.encode(sentences)), limit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path(__file__).parents[2] / "shared/data")
    data, limits = parser.parse_args().data, machine_limits()
    torch.set_num_threads(1)
    trees = read_treebank(data / "treebanks/gum/dev.ptb")
    sentences = [words for tree in trees if len(words := tree.words()) <= 40][::5]
    chart(sentences, limits["add-max"])
    arc_features(sentences, limits["independent-look-ups"])
    alignment_pass(data / "bitext/hansards-en-fr/text.txt.gz", limits["multiply-add"])
    ad3(limits["bytes"])
    encoder(sentences)


if __name__ == "__main__":
    main()
