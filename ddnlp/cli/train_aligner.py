"""`ddnlp train aligner`."""

import click

from ddnlp.cli.bitext_input import (
    bitext_options,
    main_inputs,
    require_folder,
    train_model,
    write_lexicon,
)
from ddnlp.cli.decoding import MAX_JOBS, cluster_option
from ddnlp.cli.training import Training, training_command, warn
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.streams import STDIN
from ddnlp.formats.translation.bitext import BitextReader, Layout, SentencePair
from ddnlp.run.outputs import refuse_overwrites
from ddnlp.run.run import open_cluster


@click.command()
@training_command
@bitext_options
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1, MAX_JOBS),
    metavar="N",
    help="Threads. Default: all cores.",
)
@cluster_option
def train_aligner(
    training: Training,
    source: str | None,
    target: str | None,
    input_format: Layout | None,
    train_lines: int | None,
    lexicon: str | None,
    jobs: int | None,
    cluster: str | None,
) -> str:
    """Train the two directional HMMs of `align` on tokenised parallel text.

    \b
    Example:
      ddnlp train aligner corpus.txt -o en-fr.aligner
    """
    named = [] if source is not None and training.data == [STDIN] else training.data
    files = main_inputs(named, source, target)
    refuse_overwrites(filter(None, [training.output, lexicon]), filter(None, [*files, target]))
    if lexicon is not None:
        require_folder(lexicon)

    def skip(pair: SentencePair) -> None:
        training.skip(RecordError(f"{pair.file}:{pair.line}: {pair.error}"))

    reader = BitextReader(input_format, target=target)
    with open_cluster(cluster, jobs, warn) as workers:
        model = train_model(reader, files, skip, train_lines, jobs, training.quiet, workers)
    sources, targets = model.vocabularies
    if not sources.words:
        raise DdnlpError("there is no pair with words on both sides to train on")
    model.save(training.output, training.credit)
    if lexicon is not None:
        write_lexicon(model, lexicon)
    return f"{len(sources.words):,} source words and {len(targets.words):,} target words"
