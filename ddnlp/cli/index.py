"""`ddnlp index`."""

import os
from itertools import islice

import click

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_HEADER_LINES
from ddnlp.formats.overwrites import STDOUT, refuse_overwrites
from ddnlp.formats.streams import expand_paths, scan_lines
from ddnlp.formats.translation.arpa import read_arpa
from ddnlp.formats.translation.lm_index import write_lm_index
from ddnlp.formats.translation.phrase_table import index_table


@click.command()
@click.argument("model", type=click.Path(dir_okay=False))
@click.option("-o", "--output", type=click.Path(readable=False), required=True, metavar="FILE")
def index(model: str, output: str) -> None:
    """Index a phrase table, a reordering table or an ARPA language model, for a quick start.

    `translate` takes the index wherever it takes the text, and writes the same translations.

    \b
    Example:
      ddnlp index phrase-table.gz -o phrase-table.index
      ddnlp translate --config moses.ini --phrase-table phrase-table.index test.de
    """
    if not os.path.isfile(expand_paths(model)[0]) or output == STDOUT:
        raise DdnlpError("the model and its index must be files, not pipes")
    refuse_overwrites([output], [model])
    if any(
        own.strip().lower() == "\\data\\" for own in islice(scan_lines(model), MAX_HEADER_LINES)
    ):
        write_lm_index(output, read_arpa(model))
    else:
        index_table(model, output)
