"""`ddnlp tokenize`."""

import json
import sys
from collections.abc import Iterator

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import STDOUT, refuse_overwrites
from ddnlp.formats.own.text_output import write_text
from ddnlp.formats.records.json_answers import json_answer
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.formats.text.prose import read_prose
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.translation.raw_text import Moses, read_raw_lines
from ddnlp.formats.trees import conll
from ddnlp.models.text.model import TextModel
from ddnlp.run.signals import die_on_ctrl_c


@click.command()
@click.argument("inputs", nargs=-1, metavar="[INPUT]...", type=click.Path(allow_dash=True))
@click.option(
    "--model",
    type=click.Path(readable=False),
    metavar="FILE",
    help="From `ddnlp train dependency` or `train segmenter`. Default: English.",
)
@click.option(
    "--moses",
    metavar="LANGUAGE",
    help="Keep each line as one, and cut it as `align --tokenize` does in this language.",
)
@click.option(
    "--output-format",
    type=click.Choice(["text", "conllu", "jsonl"], case_sensitive=False),
    default="text",
    help="Default: text, a sentence a line.",
)
@click.option("--offsets", is_flag=True, help="In CoNLL-U, give each token's place and spaces.")
@click.option(
    "-o",
    "--output",
    type=click.Path(readable=False, allow_dash=True),
    default=STDOUT,
    metavar="FILE",
    help="Default: standard output.",
)
def tokenize(
    inputs: tuple[str, ...],
    model: str | None,
    moses: str | None,
    output_format: str,
    offsets: bool,
    output: str,
) -> int:
    """Cut raw prose into sentences and words.

    \b
    Examples:
      ddnlp tokenize story.txt
      ddnlp tokenize --model my.dependency --output-format conllu --offsets story.txt
    """
    die_on_ctrl_c()
    if moses is not None and (model is not None or output_format != "text"):
        raise DdnlpError("--moses writes text by its own rules; drop --model and --output-format")
    if offsets and output_format == "text":
        raise DdnlpError("text has no place for --offsets; give --output-format conllu or jsonl")
    files = expand_paths(inputs or [STDIN])
    refuse_overwrites([output], [*files, *filter(None, [model])])
    if moses is None:
        segmenter = TextModel.load(model).segmenter
        sentences = (own for file in files for own in read_prose(file, segmenter))
    else:
        split = Moses(moses).tokens
        sentences = (own for file in files for own in read_raw_lines(file, split))
    status = 0

    def texts() -> Iterator[str]:
        nonlocal status
        for number, own in enumerate(sentences, 1):
            if own.error is not None:
                click.echo(f"ddnlp tokenize: {own.file}:{own.line}: {own.error}", err=True)
                status = 1
            yield _written(own.with_offsets() if offsets else own, number, output_format)

    if output != STDOUT:
        write_text(output, texts())
        return status
    try:
        for text in texts():
            sys.stdout.write(text)
            sys.stdout.flush()
    except BrokenPipeError:  # The reader has all that it wants, as with `| head`.
        return 0
    return status


def _written(sentence: Sentence, number: int, output_format: str) -> str:
    if output_format == "text":  # A word such as `20 000` must stay one.
        return " ".join([word.replace(" ", "\u00a0") for word in sentence.words]) + "\n"
    text = conll.format_block(sentence.as_block(number))
    if output_format == "conllu":
        return text
    place = {"id": number, "file": sentence.file, "line": sentence.line}
    answer = json_answer("conllu", sentence, text, False, bool(sentence.words))
    return json.dumps(place | answer, ensure_ascii=False) + "\n"
