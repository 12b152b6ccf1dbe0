"""What deciding tags, heads and relations together gains, and whether the output is valid UD.

Each treebank trains a joint model and a pipeline with the same features. LAS is on the dev set,
from bare words. The validator reads the parse of its raw text.
"""

import argparse
import gzip
import io
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from bench_text import SHARED, TREEBANKS, raw_text
from common import figure, measure, target

import ddnlp

DDNLP = [sys.executable, "-m", "ddnlp"]
ENCODER = "FacebookAI/xlm-roberta-base"


def invalid_sentences(conllu: str, language: str, level: int) -> tuple[int, Counter[str]]:
    from udtools import Validator

    validator = Validator(lang=language, level=level, output=None)
    state = validator.validate_end(validator.validate_file_handle(io.StringIO(conllu)))
    errors = [own for own in state.error_tracker if own.is_error()]
    return len({own.sentid for own in errors}), Counter(own.testid for own in errors)


def validate(case: str, name: str, work: Path, *options: object) -> None:
    text, output = work / f"{name}.txt", work / f"{name}.out"
    text.write_text(raw_text(SHARED / "data/ud" / name / "dev.conllu.gz"), "utf-8")
    measure(*DDNLP, "depparse", "--tokenize", "-j1", text, *options, output=output)
    conllu = output.read_text("utf-8")
    for level in (3, 5):
        count, kinds = invalid_sentences(conllu, name.partition("_")[0], level)
        figure(f"{case}, invalid at level {level}", f"{count} of {conllu.count('# sent_id'):,}")
        print(f"    {dict(kinds.most_common(4))}")


def las(parses: list[ddnlp.DependencyParse], trees: list[ddnlp.AnnotatedTree]) -> float:
    right = [
        head == gold_head and relation.split(":")[0] == gold.split(":")[0]
        for parse, tree in zip(parses, trees, strict=True)
        for head, relation, gold_head, gold in zip(
            parse.heads, parse.relations, tree.heads, tree.relations, strict=True
        )
    ]
    return 100 * sum(right) / len(right)


def calibration(parses: list[ddnlp.DependencyParse], trees: list[ddnlp.AnnotatedTree]) -> None:
    confidence = np.concatenate([parse.trees[0].confidence for parse in parses])
    heads = [np.concatenate([own.heads for own in some]) for some in (parses, trees)]
    for centre in (0.5, 0.9):
        is_right = (heads[0] == heads[1])[abs(confidence - centre) < 0.05]
        figure(f"% right at confidence {centre}", f"{100 * is_right.mean():.0f}")


def check_treebank(name: str, work: Path) -> None:
    folder, models = SHARED / "data/ud" / name, {}
    for kind, options in ("joint", []), ("pipeline", ["--pipeline", "--no-segmenter"]):
        models[kind] = model = work / f"{name}.{kind}"
        if not model.exists():
            used = measure(
                *DDNLP, "train", "dependency", folder / "train.conllu.gz", *options, "-o", model
            )
            print(f"  training the {kind}: {used.cpu:.0f} s, {used.megabytes:.0f} MB")
    trees = [*ddnlp.read_dependency_trees(folder / "dev.conllu.gz")]
    words = [tree.words for tree in trees]
    pipeline = [*ddnlp.DependencyParser(models["pipeline"]).decode_many(words)]
    unruled = ddnlp.DependencyParser(models["joint"], ud_rules=False)
    joint = [*ddnlp.DependencyParser(models["joint"]).decode_many(words)]
    figure("LAS, pipeline", f"{las(pipeline, trees):.2f}")
    figure("joint, without rules", f"{las([*unruled.decode_many(words)], trees):.2f}")
    figure("joint", f"{las(joint, trees):.2f}")
    certified = 100 * np.mean([parse.certified for parse in joint])
    target("% certified", f"{certified:.1f}", certified >= 99.9)
    calibration(joint, trees)
    validate("raw text", name, work, "--model", models["joint"])


def check_encoder(name: str, work: Path) -> None:
    """Two epochs on 300 trees make weak layers, which is the harder test of the rules."""
    options: list[object] = ["--encoder"]
    if name != "en_ewt":
        data, model = work / f"{name}.slice", work / f"{name}.layers"
        if not model.exists():
            write_sample(SHARED / "data/ud" / name / "train.conllu.gz", data, 300)
            measure(
                *DDNLP,
                "train",
                "dependency",
                data,
                "--encoder",
                ENCODER,
                "--epochs",
                2,
                "-o",
                model,
            )
        options = ["--model", model]
    validate("--encoder", name, work, *options)


def write_sample(source: Path, sample: Path, trees: int) -> None:
    blocks = gzip.decompress(source.read_bytes()).decode().split("\n\n")
    sample.write_text("\n\n".join(blocks[:trees]) + "\n\n", "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--treebanks", nargs="+", choices=TREEBANKS, default=TREEBANKS)
    parser.add_argument("--sections", nargs="+", choices=SECTIONS, default=[*SECTIONS])
    parser.add_argument("--work", type=Path, help="keep the models here, and reuse those there")
    settings = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in settings.treebanks:
            print(name, flush=True)
            for section in settings.sections:
                SECTIONS[section](name, settings.work or Path(scratch))


SECTIONS = {"features": check_treebank, "encoder": check_encoder}

if __name__ == "__main__":
    main()
