"""parse-tag: certificates, accuracy, speed and memory on GUM and CRAFT."""

import argparse
import math
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nltk
from common import figure, measure, target

from ddnlp import Options, ParseTagger
from ddnlp.evaluate.brackets import BracketScore
from ddnlp.formats.text.treebank import read_treebank

DDNLP = [Path(sys.executable).with_name("ddnlp")]
PARTS = ["speed", "decode", "kernel", "commands"]
MODES = {
    "joint": Options(),
    "independent": Options(solver="independent"),
    "pipeline": Options(solver="pipeline"),
    "relaxed": Options(exact=False, max_iterations=50),
}


def train(data: Path, name: str, folder: Path) -> tuple[Path, Path]:
    paths = folder / f"{name}.pcfg", folder / f"{name}.tagger"
    for kind, path in zip(("pcfg", "tagger"), paths, strict=True):
        if not path.exists():
            measure(*DDNLP, "train", kind, data / name / "train.ptb.gz", "-o", path)
    return paths


def short_trees(data: Path, name: str) -> list:
    return [tree for tree in read_treebank(data / name / "dev.ptb") if len(tree.words()) <= 40]


def decode(name: str, parser: ParseTagger, trees: list) -> None:
    seconds, certified, right_tags = Counter(), Counter(), Counter()
    scores = {mode: BracketScore() for mode in MODES}
    for number, tree in enumerate(trees):
        words = tree.words()
        # The first mode to see a sentence pays for its new words, so they take turns.
        for mode in [*list(MODES)[:2][:: 1 if number % 2 else -1], *list(MODES)[2:]]:
            start = time.process_time()
            parse = parser.parse(words, MODES[mode])
            seconds[mode] += time.process_time() - start
            certified[mode] += parse.certified and not parse.pruned
            found = parse.candidates[0][1] if parse.candidates else None
            scores[mode].add(tree, found)
            if found:
                right_tags[mode] += sum(
                    map(tuple.__eq__, tree.tagged_words(), found.tagged_words())
                )
    tokens = sum(len(tree.words()) for tree in trees)
    f1 = {mode: score.figures()["f1"] for mode, score in scores.items()}
    print(f"{name}: {len(trees)} sentences")
    for mode in MODES:
        print(
            f"  {mode:12} F1 {f1[mode]:.2f}  tags {100 * right_tags[mode] / tokens:.2f}  "
            f"{1e3 * seconds[mode] / len(trees):.2f} ms a sentence"
        )
    exact, relaxed = (100 * certified[mode] / len(trees) for mode in ("joint", "relaxed"))
    ratio = seconds["joint"] / seconds["independent"]
    target("100% certified, none pruned", f"{exact:.2f}%", exact == 100)
    target("98.9% in 50 iterations of --no-exact", f"{relaxed:.2f}%", relaxed >= 98.9)
    target("at most 1.25 times independent", f"{ratio:.2f}", ratio <= 1.25)
    if name == "gum":
        rivals = ("independent", "pipeline")
        best_f1, best_tags = max(map(f1.get, rivals)), max(map(right_tags.get, rivals))
        target("F1 at least 80", f"{f1['joint']:.2f}", f1["joint"] >= 80)
        target("F1 above both baselines", f"{f1['joint'] - best_f1:+.2f}", f1["joint"] > best_f1)
        lead = 100 * (right_tags["joint"] - best_tags) / tokens
        target("tags above either model", f"{lead:+.2f}", lead > 0)


def nltk_parser(grammar, words: list[str]) -> nltk.ViterbiParser:
    """The same rules, with the lexicon cut down to this sentence and words named by position."""
    symbols = [nltk.Nonterminal(number) for number in range(len(grammar.symbols))]
    productions = [
        nltk.ProbabilisticProduction(symbols[a], [symbols[b] for b in side], prob=math.exp(score))
        for rules, scores in [
            (grammar.binary, grammar.binary_scores),
            (grammar.unary, grammar.unary_scores),
        ]
        for (a, *side), score in zip(rules.tolist(), scores.tolist(), strict=True)
    ]
    offsets, tags, scores = grammar.leaves(words)
    productions += [
        nltk.ProbabilisticProduction(symbols[tags[leaf]], [str(i)], prob=math.exp(scores[leaf]))
        for i in range(len(words))
        for leaf in range(offsets[i], offsets[i + 1])
    ]
    parser = nltk.ViterbiParser(nltk.CFG(symbols[grammar.start], productions, False))
    parser._max_time = None  # Newer releases give up after a few seconds.
    return parser


def kernel(paths: tuple[Path, Path], sentences: list[list[str]], nltk_words: int) -> None:
    parser = ParseTagger(*paths, tagger_weight=0)
    grammar, plain = parser.models.grammar, parser.models.chart.plain()

    def ours(words: list[str], portable: bool = False) -> tuple[float, float]:
        parser.models.chart.portable = portable
        start = time.process_time()
        score = parser.parse(words).score
        return time.process_time() - start, score

    tuned = portable = scalar = 0.0
    for words in sentences[::10]:
        leaves = grammar.leaves(words)
        start = time.process_time()
        expected = plain.best(*leaves)
        scalar += time.process_time() - start
        seconds, score = ours(words)
        assert math.isclose(score, expected)
        tuned += seconds
        portable += ours(words, portable=True)[0]
    print("the exhaustive pass, with its tree, on every tenth sentence of gum")
    note = f"{scalar / tuned:.1f} ({scalar / portable:.1f} with 128-bit vectors)"
    target("5 times plain scalar CKY", note, scalar >= 5 * tuned)

    tuned = theirs = 0.0
    for words in [words for words in sentences if len(words) == nltk_words][:2]:
        peer = nltk_parser(grammar, words)
        start = time.process_time()
        tree = next(peer.parse([str(i) for i in range(len(words))]))
        theirs += time.process_time() - start
        seconds, score = ours(words)
        assert math.isclose(score, math.log(tree.prob()))
        tuned += seconds
    note = f"{theirs / tuned:,.0f} on the first two sentences of {nltk_words} words"
    target("1,000 times NLTK's ViterbiParser", note, theirs >= 1000 * tuned)


def commands(data: Path, models: dict, sentences: list[list[str]], folder: Path) -> None:
    def command(name: str) -> list:
        return [
            *DDNLP,
            "parse-tag",
            "-q",
            "--grammar",
            models[name][0],
            "--tagger",
            models[name][1],
        ]

    def text(lines: list[list[str]]) -> Path:
        (folder / "text").write_text("".join(" ".join(words) + "\n" for words in lines))
        return folder / "text"

    print("the command")
    one, two = (measure(*command("gum"), "-j", jobs, text(4 * sentences)) for jobs in (1, 2))
    note = (
        f"{one.wall / two.wall:.2f} ({one.wall:.1f} s against {two.wall:.1f} s, start-up included)"
    )
    target("two threads 1.8 times one", note, one.wall >= 1.8 * two.wall)
    half = [*command("gum"), "-j", 1, text(2 * sentences)]
    with ThreadPoolExecutor(2) as pool:
        apart = max(used.wall for used in pool.map(lambda _: measure(*half), range(2)))
    print(f"  two processes with half the text each, which share no lock: {one.wall / apart:.2f}")
    whole = measure(*command("craft"), "-j", 1, data / "craft" / "dev.ptb")
    target(
        "all of CRAFT dev under 1 GB",
        f"{whole.megabytes:.0f} MB, {whole.wall:.0f} s",
        whole.megabytes < 1000,
    )

    waits = []
    for _ in range(5):
        start = time.perf_counter()
        with subprocess.Popen(
            [*DDNLP, "parse-tag", "-q", data / "gum" / "dev.ptb"], stdout=subprocess.PIPE
        ) as run:
            run.stdout.readline()
            waits.append(time.perf_counter() - start)
            run.terminate()
    target(
        "first output within 0.5 s",
        f"{sorted(waits)[2]:.2f} s, median of 5",
        sorted(waits)[2] < 0.5,
    )
    brief = [words for words in sentences if len(words) <= 12]
    small, large = (measure(*command("gum"), "-j", 1, text(n * brief)).megabytes for n in (2, 20))
    target(
        "flat memory at ten times the lines",
        f"{small:.0f} MB, then {large:.0f} MB",
        large < 1.05 * small,
    )


def against(baseline: str | None, models: Path | None, text: Path, rounds: int) -> None:
    """Whole commands on one core. The programs take turns, and each one's fastest run counts."""
    for command, roles in ("parse-tag", ["grammar", "tagger"]), ("tag", ["tagger"]):
        own = [command, "-j1", text]
        files = {"grammar": "english.pcfg", "tagger": "english.tagger"}
        same = [f"--{role}={models / files[role]}" for role in roles] if models else []
        runs = [[*DDNLP, *own]]
        if baseline:
            runs += [[*DDNLP, *own, *same], [baseline, *own, *same]]
        times = [[measure(*run).cpu for run in runs] for _ in range(rounds)]
        default, *pair = map(min, zip(*times, strict=True))
        print(f"{command}, the whole command on gum")
        figure("with the default models", f"{default:.2f} s")
        if baseline:
            ours, theirs = pair
            measured = f"{theirs / ours:.2f} ({ours:.2f} s against {theirs:.2f} s)"
            target("1.5 times as fast as the baseline", measured, theirs >= 1.5 * ours)


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument(
        "--data", type=Path, default=Path(__file__).parents[2] / "shared/data/treebanks"
    )
    arguments.add_argument("--models", type=Path, help="a folder in which to keep trained models")
    arguments.add_argument("--nltk-words", type=int, default=4, help="NLTK is too slow for many")
    arguments.add_argument("--only", choices=PARTS, action="append")
    arguments.add_argument("--baseline", metavar="PROGRAM", help="another version's ddnlp")
    arguments.add_argument(
        "--baseline-models",
        type=Path,
        metavar="FOLDER",
        help="its english.pcfg and english.tagger, which both programs then use",
    )
    arguments.add_argument("--rounds", type=int, default=3, help="of the part `speed`")
    given = arguments.parse_args()
    if bool(given.baseline) != bool(given.baseline_models):
        arguments.error("--baseline and --baseline-models go together")
    parts = given.only or PARTS
    with tempfile.TemporaryDirectory() as scratch:
        sentences = [tree.words() for tree in short_trees(given.data, "gum")]
        if "speed" in parts:
            text = Path(scratch, "dev.txt")
            text.write_text("".join(" ".join(words) + "\n" for words in sentences), "utf-8")
            against(given.baseline, given.baseline_models, text, given.rounds)
        if set(parts) == {"speed"}:
            return
        folder = given.models or Path(scratch)
        folder.mkdir(exist_ok=True)
        models = {name: train(given.data, name, folder) for name in ("gum", "craft")}
        if "commands" in parts:
            commands(given.data, models, sentences, Path(scratch))
        for name, paths in models.items() if "decode" in parts else ():
            decode(name, ParseTagger(*paths), short_trees(given.data, name))
        if "kernel" in parts:
            kernel(models["gum"], sentences, given.nltk_words)


if __name__ == "__main__":
    main()
