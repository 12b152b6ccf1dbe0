"""From wrapped raw text to CoNLL-U, by UD's own scorer and beside UDPipe 1; and raw Multi30k."""

import argparse
import gzip
import io
import statistics
import sys
import tempfile
import textwrap
from pathlib import Path

from common import figure, measure, target

import ddnlp
from ddnlp.formats.text.source import gold_sentence
from ddnlp.formats.translation.raw_text import Moses, RawText

SHARED = Path(__file__).resolve().parents[2] / "shared"
DDNLP = [sys.executable, "-m", "ddnlp"]
TREEBANKS = ("en_ewt", "hy_bsut", "fr_sequoia", "grc_ptnk", "la_circse", "zh_gsdsimp")
SHOWN = ("Tokens", "Words", "Sentences", "UPOS", "Lemmas", "UAS", "LAS")
LEAST = {
    "en_ewt": {"Tokens": 99.0, "Sentences": 86, "Lemmas": 96.5},
    "hy_bsut": {"Sentences": 92, "Lemmas": 88},
    "fr_sequoia": {"Words": 99, "Lemmas": 96},
}


def raw_text(treebank: Path) -> str:
    """Its paragraphs, or else all its sentences as one, wrapped at 80 columns."""
    paragraphs = [""]
    for sentence in ddnlp.read_sentences(treebank):
        tokens, opens_paragraph, _ = gold_sentence(sentence.block)
        paragraphs += [""] * opens_paragraph
        paragraphs[-1] += "".join(token.form + " " * token.has_space for token in tokens)
    is_spaced = "zh" not in treebank.parent.name
    wrapper = textwrap.TextWrapper(80, break_long_words=not is_spaced, break_on_hyphens=False)
    return "\n\n".join(map(wrapper.fill, filter(None, paragraphs))) + "\n"


def udeval(gold: Path, predicted: str) -> dict[str, float]:
    from udtools.udeval import evaluate, load_conllu

    texts = gzip.decompress(gold.read_bytes()).decode(), predicted
    scores = evaluate(*(load_conllu(io.StringIO(text), "", {}) for text in texts))
    return {name: 100 * scores[name].f1 for name in SHOWN}


def train_udpipe(train: Path, model: Path, epochs: int, others: str = "") -> None:
    """`epochs` are its tokeniser's, and `others` are options of its tagger and its parser."""
    from ufal import udpipe as peer

    reader, sentences = peer.InputFormat.newConlluInputFormat(), peer.Sentences()
    reader.setText(gzip.decompress(train.read_bytes()).decode())
    while reader.nextSentence(sentence := peer.Sentence()):
        sentences.append(sentence)
    options = f"epochs={epochs}", others, others
    trained = peer.Trainer.train("morphodita_parsito", sentences, peer.Sentences(), *options)
    model.write_bytes(trained)


def udpipe(train: Path, model: Path, epochs: int, text: str) -> str:
    from ufal import udpipe as peer

    if not model.exists():
        train_udpipe(train, model, epochs)
    if "zh" in model.name:  # It would take each line end for a space.
        text = text.replace("\n", "")
    loaded = peer.Model.load(str(model))
    return peer.Pipeline(loaded, "tokenize", "", "", "conllu").process(text)


def check_treebank(name: str, work: Path, epochs: int) -> None:
    train, dev = (SHARED / "data/ud" / name / f"{own}.conllu.gz" for own in ("train", "dev"))
    text, output, model = work / f"{name}.txt", work / f"{name}.out", work / f"{name}.dependency"
    text.write_text(raw_text(dev))
    is_default = name == "en_ewt"
    if not (is_default or model.exists()):
        measure(*DDNLP, "train", "dependency", train, "-o", model)
    measure(
        *DDNLP,
        "depparse",
        "--tokenize",
        *["--model", model] * (not is_default),
        text,
        output=output,
    )
    ours = udeval(dev, output.read_text())
    print(name)
    theirs = {}
    if epochs and not is_default:
        theirs = udeval(dev, udpipe(train, work / f"{name}.udpipe", epochs, text.read_text()))
    for key, value in ours.items():
        least = LEAST.get(name, {}).get(key, 0)
        shown = f"{value:.1f}" + f" (at least {least})" * bool(least)
        if theirs:
            shown += f" / {theirs[key]:.1f}"
            slack = {"Words": -0.5, "Sentences": -0.5, "Lemmas": -0.5, "LAS": 1e-9}.get(key, -100)
            least = max(least, theirs[key] + slack)
        target(key, shown, value >= least)


def added_time(prose: str, work: Path, rounds: int) -> tuple[float, str]:
    """Against the same words, with their lemmas given, so that neither part is used."""
    text, words = work / "speed.txt", work / "speed.conllu"
    text.write_text(prose)
    measure(*DDNLP, "tokenize", "--output-format", "conllu", text, output=words)
    rows = (line.split("\t") for line in words.read_text().split("\n"))
    lines = (row[:2] + row[1:2] + row[3:] if row[0].isdigit() else row for row in rows)
    words.write_text("\n".join(map("\t".join, lines)))
    runs = ["--tokenize", text], [words]
    pairs = [[measure(*DDNLP, "depparse", "-j1", *own).cpu for own in runs] for _ in range(rounds)]
    share = statistics.median(raw / plain - 1 for raw, plain in pairs)
    return share, f"{share:.0%} of {statistics.median(plain for _, plain in pairs):.1f} s"


def check_speed(work: Path, rounds: int) -> None:
    documents = ddnlp.read_documents(SHARED / "data/summaries/gum/docs.jsonl")
    paragraphs = (" ".join(own.text for own in document.sentences) for document in documents)
    texts = {
        "EWT dev": raw_text(SHARED / "data/ud/en_ewt/dev.conllu.gz"),
        "GUM's documents": "\n\n".join(textwrap.fill(own, 80) for own in paragraphs),
    }
    print("speed")
    for name, prose in texts.items():
        share, shown = added_time(prose, work, rounds)
        target(f"segmenting and lemmas add at most 15% on {name}", shown, share <= 0.15)


def check_translation(work: Path, is_tuned: bool) -> None:
    """The corpus comes tokenised and in lower case, so its raw form is detokenised here."""
    corpus = SHARED / "data/translation/multi30k-de-en"
    files = {
        (own, side): next(corpus.glob(f"{own}.{side}*"))
        for own in ("train", "val", "test2016")
        for side in ("de", "en")
    }
    raw = {key: work / "raw.{}.{}".format(*key) for key in files}
    for (own, side), path in files.items():
        text = gzip.decompress(path.read_bytes()).decode() if own == "train" else path.read_text()
        writer = RawText(Moses(side), Moses(side))
        raw[own, side].write_text(
            "".join(writer.text(line, "") + "\n" for line in text.splitlines())
        )
    bleu = {}
    for name, paths in (("tokenised", files), ("raw", raw)):
        model, output = work / f"multi30k-{name}", work / f"multi30k-{name}.out"
        options = ["--source", paths["train", "de"], "--target", paths["train", "en"]]
        if is_tuned:
            options += ["--dev-source", paths["val", "de"], "--dev-target", paths["val", "en"]]
        options += ["--tokenize", "--languages", "de-en"] * (name == "raw")
        if not output.exists():
            measure(*DDNLP, "train", "phrases", *options, "-j1", "-o", model)
            measure(
                *DDNLP, "translate", "--model", model, paths["test2016", "de"], "-j1", "-o", output
            )
        if name == "tokenised":
            lines, output = output.read_text().splitlines(), work / "multi30k-detokenised.out"
            output.write_text("".join(writer.text(line, "") + "\n" for line in lines))
        scores = ddnlp.score("bleu", raw["test2016", "en"], output, tokenizer="13a", lowercase=True)
        bleu[name] = scores["bleu"]
    print("Multi30k")
    figure("BLEU of the tokenised system", f"{bleu['tokenised']:.2f}")
    target(
        "from raw text, within 1.5 of it",
        f"{bleu['raw']:.2f}",
        bleu["raw"] >= bleu["tokenised"] - 1.5,
    )


def main() -> None:
    parts = [*TREEBANKS, "speed", "translation"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}")
    parser.add_argument("--work", type=Path, help="keep models here, and use those that it has")
    parser.add_argument(
        "--udpipe-epochs", type=int, default=100, help="of its tokeniser; 0: no peer"
    )
    parser.add_argument("--rounds", type=int, default=7, help="of the speed test")
    parser.add_argument("--untuned", action="store_true", help="skip the tuning of Multi30k")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        work = given.work or Path(folder)
        for part in given.parts or parts:
            if part == "speed":
                check_speed(work, given.rounds)
            elif part == "translation":
                check_translation(work, not given.untuned)
            else:
                check_treebank(part, work, given.udpipe_epochs)


if __name__ == "__main__":
    main()
