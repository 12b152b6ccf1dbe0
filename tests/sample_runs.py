"""For each kind of file that a command reads: a tiny sample, and a command that reads it."""

import contextlib
import io
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
import safetensors.numpy

from ddnlp.cli import ddnlp
from ddnlp.errors import DdnlpError

TESTS = Path(__file__).parent
WRITTEN = "out"  # The file or folder that a command writes, if not to standard output.

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGPIPE)  # Commands set their own handlers.
_STORED = [
    "tasks/align/data/v1.aligner",
    "tasks/depparse/data/version-1.dependency",
    "tasks/depparse/data/version-2.dependency",
    "tasks/depparse/data/joint.dependency",
    "tasks/depparse/data/version-1.segmenter",
    "tasks/parse_lex/data/v1.lexicalized",
    "models/data/tiny.ptb",
    "models/data/v1.pcfg",
    "models/data/v1.tagger",
    "models/data/v2.tagger",
    "models/data/v2.pcfg",
    "models/data/v3.tagger",
    "tasks/parse_lex/data/v2.lexicalized",
    "tasks/summarize/data/v1.summarizer",
    "tasks/translate/data/v1.table-index",
    "tasks/translate/data/v1.lm-index",
]
_MADE = [
    "train dependency tiny.ptb --projective --epochs 1 -o tiny.projective",
    "train dependency trees.conllu --epochs 1 -o all.dependency --pipeline --parts "
    "third,all-siblings,head-bigrams,non-projective,paths",
]

_DEPENDENCY = "version-1.dependency"
_SUMMARIZE = f"summarize --budget 6 --dependency {_DEPENDENCY}"
_PROJECT = "project --model v1.aligner"
_TOY = "parse-tag fish.txt --k-best 2"

# The sample is in braces. After " < " it is one that the command finds by itself.
TEXT_RUNS = {
    "text": "tag --tagger v2.tagger {text.txt}",
    "prose": "tag --tagger v1.tagger --tokenize {prose.txt}",
    "segmented": "tokenize --model version-1.segmenter --output-format conllu {prose.txt}",
    "ptb": "parse-tag --grammar v1.pcfg --tagger v1.tagger --keep-brackets --keep-tags {trees.ptb}",
    "conllu": f"depparse --model {_DEPENDENCY} --keep-heads {{trees.conllu}}",
    "conllu-document": f"{_SUMMARIZE} {{trees.conllu}}",
    "jsonl": f"{_SUMMARIZE} {{documents.jsonl}}",
    "bars": "align {pairs.txt}",
    "tabs": "align --model v1.aligner {pairs.tsv}",
    "target": "align --model v1.aligner --source source.txt --target {target.txt}",
    "fixed-links": "align --model v1.aligner pairs.txt --fix {links.txt}",
    "markup": "project --source {tagged.txt} --target target.txt",
    "bio": f"{_PROJECT} --source {{entities.bio}} --target target.txt --k-best 2",
    "spans": f"{_PROJECT} --source {{entities.jsonl}} --target target.txt",
    "translation": f"{_PROJECT} --source tagged.txt --target {{target.txt}}",
    "source": "translate --config moses.ini --n-best 2 {source.txt}",
    "compared": "translate --config moses.ini source.txt --compare {target.txt}",
    "forest-json": "translate --forest {forest.json} --weights weights.txt --lm lm.arpa --n-best 2",
    "tforest": "translate --forest {forest.tforest} --weights weights.txt --lm lm.arpa --n-best 2",
    "uai": "map {network.uai} --k-best 2",
    "evidence": "map network.uai --evidence {network.evid}",
    "fg": "map {graph.fg} --k-best 2",
    "tsp": "tsp {cities.tsp} --k-best 2",
    "tsp-matrix": "tsp {matrix.tsp}",
    "grammar-text": f"{_TOY} --grammar {{grammar.txt}} --tagger tagger.txt",
    "tagger-text": f"{_TOY} --grammar grammar.txt --tagger {{tagger.txt}}",
    "moses-ini": "translate --config {moses.ini} source.txt --n-best 2",
    "moses-old-ini": "translate --config {moses-old.ini} source.txt --n-best 2",
    "phrase-table": "translate -f moses.ini --phrase-table {phrases.txt} source.txt --n-best 2",
    "reordering": "translate -f moses.ini --reordering-table {reordering.txt} source.txt -t",
    "arpa": "translate --config moses.ini --lm {lm.arpa} source.txt --n-best 2",
    "arpa-hiero": "translate --config cdec.ini --lm {lm.arpa} source.txt --n-best 2",
    "cdec-ini": "translate --config {cdec.ini} source.txt --n-best 2",
    "joshua-config": "translate --config {joshua.config} source.txt --n-best 2",
    "weights": "translate --config cdec.ini --weights {weights.txt} source.txt --n-best 2",
    "rules": "translate --config cdec.ini source.txt --n-best 2 --derivation < {rules.txt}",
    "glue": "translate --config joshua.config source.txt --n-best 2 < {glue.txt}",
    "head-rules": "train lexicalized trees.ptb --head-rules {heads.txt} -o out",
    "word-classes": "train tagger tiny.ptb --word-classes {classes.txt} -o out",
    "train-pcfg": "train pcfg {trees.ptb} -o out",
    "train-lexicalized": "train lexicalized {trees.ptb} -o out",
    "train-tagger": "train tagger {trees.conllu} --kind maxent -o out",
    "train-dependency": "train dependency {trees.conllu} --epochs 1 -o out",
    "train-segmenter": "train segmenter {trees.conllu} -o out",
    "train-aligner": "train aligner {pairs.txt} -o out",
    "train-phrases": "train phrases {pairs.txt} -o out",
    "train-hiero": "train hiero pairs.txt --links {links.txt} -o out",
    "train-lm": "train lm {target.txt} -o out",
    "train-summarizer": f"train summarizer {{documents.jsonl}} --dependency {_DEPENDENCY} -o out",
    "gold-brackets": "eval brackets {trees.ptb} clean/trees.ptb",
    "gold-tags": "eval tags {trees.conllu} clean/trees.conllu",
    "gold-dependencies": "eval dependencies {trees.conllu} clean/trees.conllu",
    "gold-alignment": "eval alignment {links.txt} clean/links.txt",
    "gold-spans": "eval spans {tagged.txt} clean/tagged.txt",
    "gold-bleu": "eval bleu {target.txt} clean/target.txt",
    "gold-rouge": "eval rouge {documents.jsonl} summaries.txt",
    "predicted-brackets": "eval brackets clean/trees.ptb {trees.ptb}",
    "predicted-dependencies": "eval dependencies clean/trees.conllu {trees.conllu}",
    "predicted-rouge": "eval rouge documents.jsonl {summaries.txt}",
}

MODEL_RUNS = {
    "pcfg": "parse-tag --grammar {v1.pcfg} --tagger v1.tagger text.txt",
    "hmm": "parse-tag --grammar v1.pcfg --tagger {v1.tagger} text.txt",
    "maxent": "tag --tagger {v2.tagger} --consistent text.txt",
    "lexicalized": "parse-lex --grammar {v1.lexicalized} --dependency tiny.projective text.txt",
    "pcfg-places": "parse-tag --grammar {v2.pcfg} --tagger v3.tagger text.txt",
    "maxent-places": "parse-tag --grammar v2.pcfg --tagger {v3.tagger} text.txt",
    "lexicalized-2": "parse-lex --grammar {v2.lexicalized} --dependency tiny.projective text.txt",
    "lexicalized-tag": "parse-tag --grammar {v1.lexicalized} --tagger v2.tagger text.txt",
    "projective": "parse-lex --grammar v1.lexicalized --dependency {tiny.projective} text.txt",
    "dependency": f"depparse --model {{{_DEPENDENCY}}} --confidence text.txt",
    "dependency-text": "depparse --model {version-2.dependency} --tokenize prose.txt",
    "segmenter": "tokenize --model {version-1.segmenter} prose.txt",
    "dependency-joint": "depparse --model {joint.dependency} --keep-heads trees.conllu",
    # One epoch leaves a hard search. An iteration budget, unlike a time limit, ends it repeatably.
    "dependency-parts": "depparse --model {all.dependency} --max-iterations 1000 text.txt",
    "aligner": "align --model {v1.aligner} --show-posteriors pairs.txt",
    "summarizer": f"{_SUMMARIZE} --model {{v1.summarizer}} trees.conllu",
    "table-index": "translate -f moses.ini --phrase-table {v1.table-index} source.txt --n-best 2",
    "lm-index": "translate -f moses.ini --lm {v1.lm-index} source.txt --n-best 2",
    "link-scores": "align --scores {links.safetensors} pairs.txt",
    "link-scores-npz": "align --scores {links.npz} pairs.txt",
    "arc-scores": "depparse --scores {arcs.safetensors} fish.txt --k-best 2",
    "span-scores": "parse-lex --scores {spans.safetensors} fish.txt --k-best 2",
}

# These need torch. `write_networks` makes the samples.
NEURAL_RUNS = {
    "neural-dependency": "depparse --model {neural.dependency} text.txt",
    "neural-spans": "parse-lex --grammar {neural.spans} text.txt",
}

# JSON lines that ddnlp writes. `write_records` makes the samples.
_PROVED = {
    "tsp": "tsp cities.tsp --k-best 2",
    "tag": "tag --tagger v1.tagger text.txt",
    "parse-tag": f"{_TOY} --grammar grammar.txt --tagger tagger.txt",
    "phrases": "translate -f moses.ini source.txt",
    "hiero": "translate -f cdec.ini source.txt",
    "spans": "parse-lex --scores spans.safetensors fish.txt",
    "map": "map graph.fg network.uai --k-best 2",
    "align": "align --model v1.aligner pairs.txt",
    "project": f"{_PROJECT} --source tagged.txt --target target.txt",
    "summarize": f"{_SUMMARIZE} trees.conllu",
    "depparse": f"depparse --model {_DEPENDENCY} trees.conllu",
    "depparse-joint": "depparse --model joint.dependency --k-best 2 text.txt",
}
RECORD_RUNS = {
    **{f"proof-{name}": f"verify {{{name}.proof}}" for name in _PROVED},
    "stats": "report {run.stats} -o out.html",
}


class Outcome(NamedTuple):
    status: int
    output: str
    messages: str


def sample_of(run: str) -> str:
    return run[run.index("{") + 1 : run.index("}")]


def arguments_of(run: str, name: str | None = None) -> list[str]:
    """The command line, with the sample under its own name or another."""
    words = run.partition(" < ")[0].split()
    return [name or word[1:-1] if word.startswith("{") else word for word in words]


def stage(folder: Path, with_trained: bool = False) -> None:
    """Fill the folder that the runs work in. `clean` keeps a second copy of each sample."""
    shutil.copytree(TESTS / "samples", folder, dirs_exist_ok=True)
    shutil.copytree(TESTS / "samples", folder / "clean")
    for path in _STORED:
        shutil.copy(TESTS / path, folder)
    _write_scores(folder)
    with contextlib.chdir(folder):
        _call_all(_MADE if with_trained else ())


def write_records() -> None:
    """Add the samples of RECORD_RUNS to the staged folder, which must be the working one."""
    _call_all(f"{command} --proof {name}.proof" for name, command in _PROVED.items())
    _call_all(["map graph.fg --trace --stats run.stats"])


def write_networks() -> None:
    """As `write_records`, for NEURAL_RUNS."""
    from tiny_encoder import build_tiny_encoder

    build_tiny_encoder("encoder")
    _call_all(["train dependency trees.conllu --encoder encoder --epochs 1 -o neural.dependency"])
    _call_all(["train lexicalized trees.ptb --encoder encoder --epochs 1 -o neural.spans"])


def _write_scores(folder: Path) -> None:
    def scores(lengths: list[int], **shapes: Callable) -> dict[str, np.ndarray]:
        return {
            f"{record}/{name}": draws.normal(size=shape(words))
            for record, words in enumerate(lengths, 1)
            for name, shape in shapes.items()
        }

    def by_words(rank: int, *more: int) -> Callable:
        return lambda words: [words + 1] * rank + [*more]

    draws, names, save = np.random.default_rng(0), '["A", "B"]', safetensors.numpy.save_file
    links = scores([2, 4, 2], links=lambda words: (words, words))
    save(links, folder / "links.safetensors")
    np.savez(folder / "links.npz", **links)
    arcs = scores([3, 2], arcs=by_words(2), siblings=by_words(3), relations=by_words(2, 2))
    save(arcs, folder / "arcs.safetensors", {"relations": names})
    spans = scores([3, 2], arcs=by_words(2), spans=by_words(2, 2), tags=lambda words: (words, 2))
    save(spans, folder / "spans.safetensors", {"labels": names, "tags": names})


def _call_all(commands: Iterable[str]) -> None:
    for command in commands:
        outcome = call(*command.split())
        assert outcome.status == 0, outcome


def call(*arguments: object) -> Outcome:
    """Run a command in this process. What a user would see as an internal error is raised."""
    messages = io.StringIO()
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as output:
        standard_output = os.dup(1)
        os.dup2(output.fileno(), 1)
        try:
            with contextlib.redirect_stdout(output), contextlib.redirect_stderr(messages):
                status = ddnlp.main([*map(str, arguments)], "ddnlp", standalone_mode=False) or 0
        except (DdnlpError, click.ClickException) as error:
            status = 2
            messages.write(f"{error}\n")
        finally:
            os.dup2(standard_output, 1)
            os.close(standard_output)
            for number, handler in handlers.items():
                signal.signal(number, handler)
        output.seek(0)
        return Outcome(status, output.read(), messages.getvalue())
