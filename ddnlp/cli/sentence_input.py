"""The input options of the commands that read sentences."""

from collections.abc import Callable, Iterator, Mapping

import click

from ddnlp.cli.decoding import Command
from ddnlp.errors import DdnlpError
from ddnlp.formats.text.detect import FORMATS, Format
from ddnlp.formats.text.sentences import Sentence, read_sentences
from ddnlp.formats.text.treebank import require_format


def sentence_options(command: Command) -> Command:
    """Add `input_format` and `tokenize`, for `sentence_reader`."""
    command = click.option(
        "--tokenize", is_flag=True, help="Read raw English prose: split sentences and tokens."
    )(command)
    return click.option(
        "--input-format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        default="auto",
        help="Default: detected for each file.",
    )(command)


def sentence_reader(
    input_format: str, tokenize: bool, needs: Mapping[str, tuple[Format, ...]]
) -> Callable[[str], Iterator[Sentence]]:
    """A job's `read`. `needs` maps each --keep option in use to the formats that can serve it."""
    if tokenize:
        if FORMATS[input_format] not in (None, "text"):
            raise DdnlpError(
                f"--tokenize reads raw prose; drop it or --input-format {input_format}"
            )
        if needs:
            raise DdnlpError(f"{min(needs)} needs annotated input, but --tokenize reads raw prose")
        from ddnlp.formats.text.prose import read_prose

        return read_prose

    def read(path: str) -> Iterator[Sentence]:
        for sentence in read_sentences(path, FORMATS[input_format]):
            if sentence.words:
                for option, formats in needs.items():
                    require_format(sentence, formats, option)
            yield sentence

    return read
