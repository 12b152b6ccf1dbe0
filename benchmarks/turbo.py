"""Run TurboParser's `standard` model with the settings of its own training script."""

import json
from pathlib import Path

from common import measure

from ddnlp.evaluate.dependencies import _attachments
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.trees import conll

SETTINGS = (
    "--model_type=standard",
    "--train_regularization_constant=0.001",
    "--pruner_train_regularization_constant=1e12",
)


def write_conllx(source: Path, target: Path, limit: int | None = None) -> None:
    """TurboParser reads no empty nodes, and needs both tag columns filled."""
    with target.open("w", encoding="utf-8") as output:
        for sentence in list(read_sentences(source))[:limit]:
            assert sentence.block is not None
            for row in sentence.block.word_rows:
                fine = row[conll.UPOS] if row[conll.XPOS] == "_" else row[conll.XPOS]
                columns = [*row[: conll.XPOS], fine, *row[conll.FEATS : conll.DEPS], "_", "_"]
                print(*columns, sep="\t", file=output)
            print(file=output)


def run_turbo(program: str, train: Path, dev: Path, folder: Path) -> dict[str, float]:
    """Train, unless `folder` holds an earlier run's model, and parse dev into `turbo.conll`."""
    data, model = folder / "data.conll", f"--file_model={folder / 'turbo.model'}"
    record = folder / "turbo.json"
    if not record.exists():
        write_conllx(train, data)
        seconds = measure(program, "--train", f"--file_train={data}", model, *SETTINGS).cpu
        record.write_text(json.dumps({"train_seconds": seconds}))
    output = f"--file_prediction={folder / 'turbo.conll'}"
    times = []
    for limit in (1, None):
        write_conllx(dev, data, limit)
        times.append(measure(program, "--test", model, output, f"--file_test={data}").cpu)
    return {**json.loads(record.read_text()), "start_seconds": times[0], "parse_seconds": times[1]}


def score_turbo(dev: Path, folder: Path) -> dict[str, float]:
    """Its trees may have several roots, which `eval dependencies` refuses."""
    gold, found = (
        [own for sentence in read_sentences(path) for own in _attachments(sentence)]
        for path in (dev, folder / "turbo.conll")
    )
    pairs = [*zip(gold, found, strict=True)]
    heads, labelled = sum(a[0] == b[0] for a, b in pairs), sum(a == b for a, b in pairs)
    return {"uas": 100 * heads / len(pairs), "las": 100 * labelled / len(pairs)}
