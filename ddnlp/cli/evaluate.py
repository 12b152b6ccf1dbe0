"""`ddnlp eval`."""

import json
from typing import Any

import click

from ddnlp.cli.file_input import format_option
from ddnlp.evaluate import score

_gold = click.argument("gold", type=click.Path(allow_dash=True))
_predicted = click.argument("predicted", type=click.Path(allow_dash=True))
_json = click.option("--json", "as_json", is_flag=True, help="Print the figures as one JSON line.")
_max_length = click.option(
    "--max-length",
    type=click.IntRange(min=1),
    metavar="N",
    help="Score only the sentences of at most N words, punctuation included.",
)


@click.command()
@_gold
@_predicted
@_max_length
@format_option("ptb")
@_json
def brackets(**values: Any) -> None:
    """Labelled bracket F1 and tagging accuracy, in percent, by EVALB's conventions.

    A failed or malformed prediction misses all its brackets and tags.

    \b
    Example:
      ddnlp parse-tag dev.ptb | ddnlp eval brackets dev.ptb - --max-length 40
    """
    _show("brackets", **values)


@click.command()
@_gold
@_predicted
@click.option(
    "--column",
    type=click.Choice(["xpos", "upos"], case_sensitive=False),
    help="The CoNLL column to compare. Default: every tag column that both files use.",
)
@_max_length
@format_option("ptb", "conll", of="GOLD")
@_json
def tags(**values: Any) -> None:
    """Tagging accuracy over all words, in percent. Either side may be trees or CoNLL.

    PREDICTED may have other tokens and sentences than GOLD, if it has the same text.

    \b
    Example:
      ddnlp tag dev.ptb | ddnlp eval tags dev.ptb -
    """
    _show("tags", **values)


@click.command()
@_gold
@_predicted
@format_option("markup", "bio", "jsonl", of="both files")
@_json
def spans(**values: Any) -> None:
    """F1 of labelled spans or inline tags, and the share of lines that are all right, in percent.

    \b
    Example:
      ddnlp project --source tagged.en --target plain.de | ddnlp eval spans tagged.de -
    """
    _show("spans", **values)


@click.command()
@_gold
@_predicted
@click.option("--prefix", is_flag=True, help="GOLD covers only the first lines of PREDICTED.")
@click.option("--gold-from-one", is_flag=True, help="GOLD counts words from 1, not from 0.")
@_json
def alignment(**values: Any) -> None:
    """Precision, recall and alignment error rate (AER), in percent.

    Each line holds a pair's links. In GOLD, 0-1 is a sure link, and 0?1 or 0p1 a possible one.

    \b
    Example:
      ddnlp align corpus.txt | ddnlp eval alignment gold.txt - --prefix
    """
    _show("alignment", **values)


@click.command()
@_gold
@_predicted
@_max_length
@format_option("conll")
@_json
def dependencies(**values: Any) -> None:
    """UAS, LAS and CLAS in percent, as the CoNLL 2018 script counts them.

    Punctuation counts, and relations are compared without their subtypes. PREDICTED may have other
    tokens and sentences than GOLD, if it has the same text.

    \b
    Example:
      ddnlp depparse dev.conllu | ddnlp eval dependencies dev.conllu -
    """
    _show("dependencies", **values)


@click.command()
@_gold
@_predicted
@click.option("--reference", type=click.Path(), multiple=True, help="A further set of references.")
@click.option(
    "--tokenizer",
    type=click.Choice(["none", "13a", "intl", "zh", "char"]),
    default="none",
    help="sacreBLEU's, for raw text. Default: score the tokens as they are.",
)
@click.option("--lowercase", is_flag=True, help="Ignore case.")
@_json
def bleu(**values: Any) -> None:
    """Corpus BLEU in percent, with its precisions and the length against the references'.

    \b
    Example:
      ddnlp translate --model de-en test.de | ddnlp eval bleu test.en -
    """
    _show("bleu", **values)


@click.command()
@_gold
@_predicted
@click.option("--subset", is_flag=True, help="Score only the documents that PREDICTED has.")
@format_option("jsonl", "text", of="GOLD")
@_json
def rouge(**values: Any) -> None:
    """ROUGE-1, ROUGE-2 and ROUGE-L recall with stemming, in percent, by rouge-score.

    GOLD is JSON lines with `id` and `summaries`, and PREDICTED JSON lines with `id` and `summary`.
    Either may be text, with a blank line between summaries.

    \b
    Example:
      ddnlp summarize --budget 50 docs.jsonl | ddnlp eval rouge docs.jsonl -
    """
    _show("rouge", **values)


def _show(kind: str, as_json: bool, **values: Any) -> None:
    figures = score(kind, **values)
    if as_json:
        click.echo(json.dumps(figures))
        return
    for name, value in figures.items():
        shown = f"{value:8.2f}" if isinstance(value, float) else f"{value:>8}"
        click.echo(f"{name:<10}{shown:>{19 - max(10, len(name))}}")
