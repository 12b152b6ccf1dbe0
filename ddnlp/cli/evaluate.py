"""`ddnlp eval`."""

import json

import click

from ddnlp.cli.file_input import format_option
from ddnlp.evaluate.alignment import score_alignment
from ddnlp.evaluate.bleu import score_bleu
from ddnlp.evaluate.brackets import score_brackets
from ddnlp.evaluate.dependencies import score_dependencies
from ddnlp.evaluate.rouge import score_summaries
from ddnlp.evaluate.tags import score_tags
from ddnlp.formats.text.detect import Format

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
def brackets(
    gold: str, predicted: str, input_format: Format | None, max_length: int | None, as_json: bool
) -> None:
    """Labelled bracket F1 and tagging accuracy, in percent, by EVALB's conventions.

    A failed or malformed prediction misses all its brackets and tags.

    \b
    Example:
      ddnlp parse-tag dev.ptb | ddnlp eval brackets dev.ptb - --max-length 40
    """
    _show(score_brackets(gold, predicted, max_length, input_format).figures(), as_json)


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
def tags(
    gold: str,
    predicted: str,
    input_format: Format | None,
    column: str | None,
    max_length: int | None,
    as_json: bool,
) -> None:
    """Tagging accuracy over all words, in percent. Either side may be trees or CoNLL.

    \b
    Example:
      ddnlp tag dev.ptb | ddnlp eval tags dev.ptb -
    """
    _show(score_tags(gold, predicted, max_length, column, input_format).figures(), as_json)


@click.command()
@_gold
@_predicted
@click.option("--prefix", is_flag=True, help="GOLD covers only the first lines of PREDICTED.")
@click.option("--gold-from-one", is_flag=True, help="GOLD counts words from 1, not from 0.")
@_json
def alignment(gold: str, predicted: str, prefix: bool, gold_from_one: bool, as_json: bool) -> None:
    """Precision, recall and alignment error rate (AER), in percent.

    Each line holds a pair's links. In GOLD, 0-1 is a sure link, and 0?1 or 0p1 a possible one.

    \b
    Example:
      ddnlp align corpus.txt | ddnlp eval alignment gold.txt - --prefix
    """
    _show(score_alignment(gold, predicted, prefix, gold_from_one).figures(), as_json)


@click.command()
@_gold
@_predicted
@_max_length
@format_option("conll")
@_json
def dependencies(
    gold: str, predicted: str, input_format: Format | None, max_length: int | None, as_json: bool
) -> None:
    """UAS, LAS and CLAS in percent, as the CoNLL 2018 script counts them.

    Punctuation counts, and relations are compared without their subtypes.

    \b
    Example:
      ddnlp depparse dev.conllu | ddnlp eval dependencies dev.conllu -
    """
    _show(score_dependencies(gold, predicted, max_length, input_format).figures(), as_json)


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
def bleu(
    gold: str,
    predicted: str,
    reference: tuple[str, ...],
    tokenizer: str,
    lowercase: bool,
    as_json: bool,
) -> None:
    """Corpus BLEU in percent, with its precisions and the length against the references'.

    \b
    Example:
      ddnlp translate --model de-en test.de | ddnlp eval bleu test.en -
    """
    figures, signature = score_bleu([gold, *reference], predicted, tokenizer, lowercase)
    if as_json:
        click.echo(json.dumps(figures | {"signature": signature}))
    else:
        _show(figures, as_json)
        click.echo(f"signature  {signature}")


@click.command()
@_gold
@_predicted
@click.option("--subset", is_flag=True, help="Score only the documents that PREDICTED has.")
@format_option("jsonl", "text", of="GOLD")
@_json
def rouge(gold: str, predicted: str, input_format: str | None, subset: bool, as_json: bool) -> None:
    """ROUGE-1, ROUGE-2 and ROUGE-L recall with stemming, in percent, by rouge-score.

    GOLD is JSON lines with `id` and `summaries`, and PREDICTED JSON lines with `id` and `summary`.
    Either may be text, with a blank line between summaries.

    \b
    Example:
      ddnlp summarize --budget 50 docs.jsonl | ddnlp eval rouge docs.jsonl -
    """
    _show(score_summaries(gold, predicted, subset, input_format), as_json)


def _show(figures: dict[str, float], as_json: bool) -> None:
    if figures.get("sentences") == 0:
        raise click.UsageError("No sentence is as short as --max-length.")
    if as_json:
        click.echo(json.dumps(figures))
        return
    for name, value in figures.items():
        click.echo(
            f"{name:<10} {value:>8}" if isinstance(value, int) else f"{name:<10} {value:8.2f}"
        )
