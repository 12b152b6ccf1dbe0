"""Whole commands, as a user waits for them: the build, start-up, raw text, --jobs and others."""

import argparse
import random
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle, islice
from pathlib import Path

from bench_text import raw_text, train_udpipe
from common import Usage, figure, measure, run_parts, target
from scale_runs import DATA, DDNLP, Workload, workload

ROOT = Path(__file__).resolve().parents[1]
SENTENCE = "The committee approved the plan .\n"
# About three seconds of each.
RECORDS = {"tag": 15_000, "parse-tag": 1466, "parse-lex": 300, "depparse": 2001, "align": 60_000}
RECORDS |= {"translate": 600, "summarize": 12, "map": 1600}

_SPACY = """
import sys, spacy
nlp = spacy.load(sys.argv[1], exclude=["ner"])
for doc in nlp.pipe(" ".join(own.split()) for own in open(sys.argv[2]).read().split("\\n\\n")):
    for w in doc:
        print(w.i, w.text, w.lemma_, w.pos_, w.tag_, w.morph, w.head.i, w.dep_, sep="\\t")
"""
_UDPIPE = """
import sys
from ufal.udpipe import Model, Pipeline
model = Model.load(sys.argv[1])
print(Pipeline(model, "tokenize", "", "", "conllu").process(open(sys.argv[2]).read()))
"""
# What the first process does after the fork, no worker can take over.
_SERIAL = """
import os, sys, time
from ddnlp.cli import ddnlp
forks = []
os.register_at_fork(before=lambda: forks.append(time.process_time()))
ddnlp.main(sys.argv[1:], standalone_mode=False)
if forks:
    own = time.process_time() - forks[-1]
    print(f"{own / (own + sum(os.times()[2:4])):.1%}")
"""


def fastest(*command: object, rounds: int = 3) -> Usage:
    return min((measure(*command) for _ in range(rounds)), key=lambda usage: usage.cpu)


def written(path: Path, text: str) -> Path:
    path.write_text(text, "utf-8")
    return path


def serial_share(work: Path, *command: object) -> None:
    run = sys.executable, "-c", _SERIAL, *command, "-j2", "-o", work / "out"
    measure(*run, output=work / "share")
    figure("serial share", (work / "share").read_text().strip() or "on threads")


def first_command(work: Path, given: argparse.Namespace) -> None:
    subprocess.run(["git", "clone", "--quiet", ROOT, work / "clone"], check=True)
    print("the README's first command, from a fresh clone")
    one = written(work / "one", SENTENCE)
    used = measure(work / "clone/scripts/ddnlp", "parse-tag", "--tokenize", one)
    target("within 75 s", f"{used.wall:.0f} s, and {used.cpu:.0f} s of CPU time", used.wall <= 75)


def start_up(work: Path, given: argparse.Namespace) -> None:
    one, pair = written(work / "one", SENTENCE), written(work / "pair", "the dog ||| der hund\n")
    english = ["tag", "parse-tag", "parse-lex", "depparse", "depparse --tokenize", "tokenize"]
    runs = dict.fromkeys([*english, "summarize --budget 5"], one) | {
        "translate": written(work / "german", "das haus\n"),
        "align": pair,
        "map": ROOT / "examples/graph.fg",
        "tsp": ROOT / "examples/towns.tsp",
    }
    print("one record, from a cold start")
    for command, text in runs.items():
        seconds = fastest(DDNLP, *command.split(), text).cpu
        measured = f"{seconds:.2f} s"
        if given.baseline and command != "tokenize":
            measured += f", against {fastest(given.baseline, *command.split(), text).cpu:.2f} s"
        target(f"{command}, within 0.5 s", measured, seconds <= 0.5)


def raw_prose(work: Path, given: argparse.Namespace) -> None:
    text = written(work / "prose", raw_text(DATA / "ud/en_ewt/dev.conllu.gz"))
    peers = {
        "faster than spaCy without its entity recogniser": (_SPACY, given.spacy, 1),
        "twice as fast as UDPipe 1": (_UDPIPE, given.udpipe, 2),
    }
    if given.udpipe and not given.udpipe.exists():  # More passes would not change its size much.
        train_udpipe(DATA / "ud/en_ewt/train.conllu.gz", given.udpipe, 3, "iterations=1")
    commands = {"ours": (DDNLP, "depparse", "--tokenize", "-j1", text)}
    for claim, (program, model, _) in peers.items():
        commands |= {claim: (sys.executable, "-c", program, model, text)} if model else {}
    rounds = [{name: measure(*own).cpu for name, own in commands.items()} for _ in range(3)]
    seconds = {name: min(own[name] for own in rounds) for name in commands}
    print("EWT dev, from raw text to CoNLL-U")
    figure("one core", f"{(ours := seconds.pop('ours')):.1f} s")
    for claim, theirs in seconds.items():
        target(claim, f"{ours:.1f} s against {theirs:.1f} s", peers[claim][2] * ours < theirs)
    serial_share(work, "depparse", "--tokenize", text)


def jobs(work: Path, given: argparse.Namespace) -> None:
    for name, count in RECORDS.items():
        load = workload(name, work)
        whole = load.write(work / "whole", count)
        records, half = [*islice(cycle(load.records), count)], count // 2
        halves = [Workload([], records[n:]).write(work / f"{n}", half) for n in (0, half)]
        commands = [(DDNLP, *load.command, half, "-j1") for half in halves]
        together, apart = [], []
        with ThreadPoolExecutor(2) as threads:
            for _ in range(3):
                together.append(measure(DDNLP, *load.command, whole, "-j2"))
                one, other = threads.map(lambda command: measure(*command), commands)
                apart.append(Usage(max(one.wall, other.wall), one.cpu + other.cpu, 0))
        print(f"{name}, {count:,} records")
        ratio, cpu = min(together).wall / min(apart).wall, min(together).cpu / min(apart).cpu
        measured = f"{ratio:.2f} of their time, {cpu:.2f} of their CPU time"
        target("--jobs 2 within 10% of two separate processes", measured, ratio <= 1.1)
        serial_share(work, *load.command, whole)


def verify(work: Path, given: argparse.Namespace) -> None:
    lines = workload("tag", work).records
    long = " ".join("".join(lines[100:]).split()[:100]) + "\n"
    texts = {"74 sentences": "".join(lines[::20]), "one of 100 words": long}
    for command in ("parse-tag", "parse-lex", "depparse"):
        print(f"verify, {command}")
        for name, text in texts.items():
            seconds, source = [], written(work / "text", text)
            for program in filter(None, [DDNLP, given.baseline]):
                measure(program, command, source, "--proof", work / "proof")
                seconds.append(measure(program, "verify", work / "proof").cpu)
            figure(name, ", against ".join(f"{own:.1f} s" for own in seconds))
            if given.baseline and given.baseline_models:
                ours = measure(
                    DDNLP, "verify", work / "proof", "--model", given.baseline_models
                ).cpu
                figure(f"{name}, the baseline's proof", f"{ours:.1f} s, against {seconds[1]:.1f} s")


def table(work: Path, given: argparse.Namespace) -> None:
    """Seeded phrases over a real model's words, with a Zipfian share of them for each word."""
    model, draws = DATA / "translation/multi30k-de-en/model", random.Random(0)
    lines = (model / "input").read_text("utf-8").splitlines()
    words = [*dict.fromkeys(" ".join(lines).split()), *(f"w{n}" for n in range(50_000))]
    targets = (DATA / "translation/multi30k-de-en/val.en").read_text("utf-8").split()
    common, total = words[:2000], sum(1 / rank for rank in range(10, len(words) + 10))
    with open(text := work / "table", "w", encoding="utf-8") as file:
        for rank, word in enumerate(words, 10):
            count = round(given.pairs / rank / total / 5)
            sizes = (draws.randint(1, 4) * (n % 10 > 0) for n in range(count))
            sources = (" ".join([word, *draws.choices(common, k=size)]) for size in sizes)
            for source in sorted(sources):  # As Moses' training leaves them.
                start = draws.randrange(len(targets) - 7)
                for size in range(1, 6):
                    phrase = " ".join(targets[start + size // 2 : start + size])
                    file.write(f"{source} ||| {phrase} |||{f' {draws.random():.4f}' * 4}\n")
    print(f"a phrase table of {given.pairs:,} pairs")
    made = measure(DDNLP, "index", text, "-o", index := work / "index")
    sizes = f"{text.stat().st_size / 1e6:.0f} MB to {index.stat().st_size / 1e6:.0f} MB"
    figure("indexing", f"{made.cpu:.0f} s, {made.megabytes:.0f} MB of memory; {sizes}")
    [lm] = model.glob("*arpa*")
    measure(DDNLP, "index", lm, "-o", work / "lm")
    command = DDNLP, "translate", written(work / "one", lines[0] + "\n"), "--lm", work / "lm"
    for claim, more in (("a first translation", []), ("that of an open pipe", ["--no-filter"])):
        used = fastest(*command, "--phrase-table", index, *more)
        measured = f"{used.cpu:.2f} s, {used.megabytes:.0f} MB"
        target(f"{claim} within 1 s and 500 MB", measured, used.cpu <= 1 and used.megabytes < 500)
    figure("without the index", f"{measure(*command, '--phrase-table', text).cpu:.1f} s")


PARTS = {
    "build": first_command,
    "start-up": start_up,
    "raw-text": raw_prose,
    "jobs": jobs,
    "verify": verify,
    "table": table,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="PROGRAM", help="another version's ddnlp")
    parser.add_argument("--baseline-models", metavar="FOLDER", help="its default models")
    parser.add_argument("--spacy", metavar="MODEL", help="such as en_core_web_sm")
    parser.add_argument(
        "--udpipe",
        type=Path,
        metavar="FILE",
        help="an English model of UDPipe 1; trained if it is missing",
    )
    parser.add_argument("--pairs", type=int, default=10_000_000, help="in the phrase table")
    run_parts(parser, PARTS)


if __name__ == "__main__":
    main()
