"""Usage: python tests/released/pins.py FOLDER. Stores what the installed release makes and offers.

Run it once for each release, and never edit the folder: later releases are tested against it.
Models on an encoder record its absolute path, so write to a neutral place and move the folder.
"""

import contextlib
import dataclasses
import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import click

import ddnlp
from ddnlp.cli import ddnlp as command_line

TESTS = Path(__file__).parents[1]

TRAINING = """
    pcfg trees.ptb -o pcfg
    tagger trees.ptb --kind hmm -o hmm
    tagger trees.conllu --kind maxent -o maxent
    lexicalized trees.ptb -o lexicalized
    dependency trees.conllu --epochs 2 -o dependency
    dependency trees.ptb --epochs 2 --projective -o projective
    aligner pairs.txt -o aligner
    phrases pairs.txt -o phrases
    hiero pairs.txt --links links.txt -o hiero
    lm target.txt -o lm
    summarizer documents.jsonl --dependency dependency -o summarizer
    dependency trees.conllu --encoder encoder --epochs 1 -o neural-dependency
    lexicalized trees.ptb --encoder encoder --epochs 1 -o neural-lexicalized
"""
# Each formulation that a proof can be of is here.
RUNS = {
    "parse-tag": "parse-tag --grammar pcfg --tagger hmm trees.ptb",
    "parse-tag-text": "parse-tag --grammar grammar.txt --tagger tagger.txt fish.txt --k-best 2",
    "parse-tag-kept": "parse-tag --grammar pcfg --tagger hmm trees.ptb --keep-tags --keep-brackets",
    "parse-tag-lexical": "parse-tag --grammar lexicalized --tagger hmm trees.ptb",
    "parse-tag-alone": "parse-tag --grammar pcfg --tagger hmm trees.ptb --solver independent",
    "parse-lex": "parse-lex --grammar lexicalized --dependency projective trees.ptb --conllu",
    "parse-lex-all": "parse-lex --grammar lexicalized --dependency projective trees.ptb --no-prune",
    "parse-lex-tuned": "parse-lex --grammar lexicalized --dependency projective trees.ptb "
    "--tune trees.ptb",
    "parse-lex-scores": "parse-lex --scores spans.safetensors fish.txt --k-best 2",
    "parse-lex-encoder": "parse-lex --grammar neural-lexicalized --encoder encoder fish.txt",
    "depparse": "depparse --model dependency trees.conllu",
    "depparse-logic": "depparse --model dependency text.txt --decomposition logic --no-prune",
    "depparse-scores": "depparse --scores arcs.safetensors fish.txt --k-best 2",
    "depparse-encoder": "depparse --model neural-dependency --encoder encoder fish.txt",
    "tag": "tag --tagger hmm --tokenize prose.txt",
    "tag-consistent": "tag --tagger maxent --consistent text.txt",
    "align": "align --model aligner pairs.txt --k-best 2",
    "align-trained": "align --source source.txt --target target.txt --links adjacent",
    "align-scores": "align --scores links.safetensors pairs.txt",
    "align-encoder": "align --encoder encoder --layer 1 pairs.txt",
    "align-merged": "align --model aligner pairs.txt --symmetrize grow-diag",
    "translate": "translate --model phrases source.txt",
    "translate-moses": "translate --config moses.ini --lm lm source.txt --n-best 2",
    "translate-hiero": "translate --model hiero source.txt --derivation",
    "translate-forest": "translate --forest forest.json --weights weights.txt --lm lm.arpa",
    "summarize": "summarize --budget 6 --model summarizer --dependency dependency documents.jsonl",
    "summarize-ad3": "summarize --budget 6 --dependency dependency trees.conllu --solver ad3",
    "summarize-list": "summarize --budget 9 --extractive text.txt source.txt --k-best 2",
    "map": "map graph.fg network.uai --k-best 2",
    "map-trees": "map network.uai --evidence network.evid --solver subgradient",
    "tsp": "tsp cities.tsp matrix.tsp --k-best 2",
}


def flags(command=command_line, name="ddnlp"):
    """For each command: its options, each with the count of its values and their choices."""
    found = {name: {}}
    for option in command.params:
        if isinstance(option, click.Option):
            choices = sorted(getattr(option.type, "choices", ()))
            about = {"is_flag": option.is_flag, "multiple": option.multiple, "choices": choices}
            found[name] |= dict.fromkeys([*option.opts, *option.secondary_opts], about)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for own in command.list_commands(context):
            found |= flags(command.get_command(context, own), f"{name} {own}")
    return found


def parameters(function):
    """As [name, kind, default]. A default is pinned by its text, and None stands for none."""
    listed = inspect.signature(function).parameters.values()
    if any(own.name.startswith("_") and own.default is own.empty for own in listed):
        return None  # Only the library can call it.
    return [
        [own.name, own.kind.name, None if own.default is own.empty else repr(own.default)]
        for own in listed
        if not own.name.startswith("_")
    ]


def interface():
    """Each public name and member, with its parameters if it is called."""
    found = {}
    for name in ddnlp.__all__:
        value, found[name] = getattr(ddnlp, name), None
        with contextlib.suppress(TypeError, ValueError):
            found[name] = parameters(value)
        if inspect.isclass(value) and not issubclass(value, Exception):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(field.name for field in fields)} - {*dir(tuple)}:
                own = getattr(value, member, None)
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(own) if inspect.isroutine(own) else None
    return dict(sorted(found.items()))


def _ddnlp(*arguments):
    subprocess.run([sys.executable, "-m", "ddnlp", *arguments, "-q"], check=True)


def _store(folder):
    sys.path.append(str(TESTS))
    from sample_runs import _write_scores
    from tiny_encoder import build_tiny_encoder

    shutil.copytree(TESTS / "samples", folder)
    _write_scores(folder)
    with contextlib.chdir(folder):
        build_tiny_encoder("encoder")
        for line in TRAINING.strip().splitlines():
            _ddnlp("train", *line.split())
        Path("runs").mkdir()
        for name, run in RUNS.items():
            files = [f"runs/{name}.{kind}" for kind in ("out", "stats", "proof")]
            _ddnlp(*run.split(), "-o", files[0], "--stats", files[1], "--proof", files[2])
        shutil.rmtree("encoder")
        for name, pinned in {"runs": RUNS, "flags": flags(), "interface": interface()}.items():
            lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in pinned.items())
            Path(f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    _store(Path(sys.argv[1]).resolve())
