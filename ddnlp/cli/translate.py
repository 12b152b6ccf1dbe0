"""`ddnlp translate`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import click

from ddnlp.batch.job import Answer, Job
from ddnlp.cli.comparison import Comparison
from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.cli.translation_input import TranslationInput
from ddnlp.errors import DdnlpError
from ddnlp.formats.moses_ini import parse_weights
from ddnlp.formats.nbest import format_nbest_line, format_segments
from ddnlp.formats.sentences import Sentence
from ddnlp.solve.paths import Limits
from ddnlp.tasks.translate.system import Derivation
from ddnlp.tasks.translate.translator import SOLVERS, Translator

_file = click.Path(exists=True, dir_okay=False)


@click.command()
@click.option("--model", type=click.Path(exists=True), help="A folder that holds a moses.ini.")
@click.option("-f", "--config", type=click.Path(exists=True), help="A moses.ini, old or new.")
@click.option("--phrase-table", type=_file, help="A text phrase table, in place of the model's.")
@click.option("--lm", type=_file, help="An ARPA language model, in place of the model's.")
@click.option("--reordering-table", type=_file, help="A table of type msd-bidirectional-fe.")
@click.option(
    "--weight", multiple=True, metavar="'NAME= W...'", help="A feature's weights. May be repeated."
)
@click.option("--distortion-limit", type=int, metavar="N", help="0: monotone. -1: no limit.")
@click.option("--table-limit", type=int, metavar="N", help="Pairs for each source phrase. 0: all.")
@click.option(
    "--filter/--no-filter",
    "filtered",
    default=None,
    help="Read all input first, and load only what it can use. Default: if it is all there.",
)
@click.option("-t", "--segmentation", is_flag=True, help="Show each phrase's source span.")
@click.option(
    "--n-best", type=int, metavar="N", help="Write N derivations in Moses' n-best format."
)
@click.option("--distinct", is_flag=True, help="With --n-best: list each string once.")
@click.option("--compare", type=_file, help="Another decoder's output: count its search errors.")
@click.option(
    "--beam-size", default=Limits.beam, show_default=True, metavar="N", help="For --solver beam."
)
@click.option(
    "--memory-limit",
    type=float,
    default=Limits.memory,
    show_default=True,
    metavar="MB",
    help="Budget for each record.",
)
@decoding_command(SOLVERS)
def translate(
    decoding: Decoding,
    weight: Sequence[str],
    filtered: bool | None,
    segmentation: bool,
    n_best: int | None,
    distinct: bool,
    compare: str | None,
    **model: Any,
) -> int:
    """Write each sentence's best translation under a Moses model, and prove that it is the best.

    INPUT is files or folders with one tokenised sentence a line; without it, standard input is
    read. With no model, a tiny German-English example is used.

    \b
    Examples:
      echo 'ich habe das buch gelesen .' | ddnlp translate
      ddnlp translate --config moses.ini test.de -o test.en --stats test.jsonl
      ddnlp translate --model de-en test.de --compare moses-output.en
    """
    options = decoding.options
    if n_best is not None:
        if decoding.ranked:
            raise DdnlpError("give either --n-best or --k-best, not both")
        options = replace(options, k_best=n_best)

    def note(message: str) -> None:
        if not decoding.settings.quiet:
            click.echo(f"ddnlp translate: {message}", err=True)

    source = TranslationInput(decoding.settings.inputs, filtered, note)
    comparison = None if compare is None else Comparison(compare, source.count, note)
    translator = Translator(weights=_weights(weight), sentences=source.sentences, **model)
    translator.check(options)
    for message in translator.notes:
        note(message)

    def show(candidate: Derivation) -> str:
        return format_segments(candidate.segments) if segmentation else candidate.text

    def write(record_id: int, candidates: list[Derivation]) -> str:
        if n_best is None:
            return decoding.format_lines(record_id, [(c.score, show(c)) for c in candidates])
        return "".join(
            format_nbest_line(
                record_id - 1, c.words, c.features, c.score, c.segments if segmentation else None
            )
            for c in candidates
        )

    def decode(sentence: Sentence, record_id: int) -> Answer:
        found = translator.translate(sentence.words, options, distinct=distinct or n_best is None)
        stats = found.stats()
        if comparison is not None:
            stats |= comparison.judge(translator, sentence.words, record_id, found, options)
        return Answer(write(record_id, found.candidates) if found.candidates else None, stats)

    def stand_in(_: Sentence, record_id: int) -> str:
        if n_best is None:
            return decoding.format_lines(record_id, [(None, "")])
        features = translator._system.features
        return format_nbest_line(record_id - 1, [], features.named(0 * features.weights), 0)

    status = decoding.run(
        Job(
            command="ddnlp translate",
            read=source.read,
            decode=decode,
            stand_in=stand_in,
            suffix=".nbest" if n_best else ".tsv" if decoding.ranked else ".txt",
            models=(*translator._files, compare),
        )
    )
    if comparison is not None:
        click.echo(f"ddnlp translate: {comparison.summary(source.seen)}", err=True)
    return status


def _weights(given: Sequence[str]) -> dict[str, list[float]]:
    pairs = (text.partition("=") for text in given)
    return {name.strip(): parse_weights(values, "--weight") for name, _, values in pairs}
