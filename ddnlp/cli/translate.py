"""`ddnlp translate`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import click

from ddnlp.cli.comparison import Comparison
from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.cli.translation_input import TranslationInput
from ddnlp.errors import DdnlpError, warn
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.translation.forests import Forest, read_forests
from ddnlp.formats.translation.nbest import format_nbest_line, format_segments
from ddnlp.models.translation.config import parse_changes
from ddnlp.run.job import Answer, Job
from ddnlp.solve.paths import Limits, check_path_options
from ddnlp.tasks.translate.forests import ForestDecoder
from ddnlp.tasks.translate.system import Derivation
from ddnlp.tasks.translate.task import SOLVERS, Translator, make_limits

_file = click.Path(exists=True, dir_okay=False)


@click.command()
@click.option(
    "--model", type=click.Path(exists=True), help="A folder that holds a model's configuration."
)
@click.option(
    "-f", "--config", type=click.Path(exists=True), help="A configuration of Moses, Joshua or cdec."
)
@click.option("--forest", is_flag=True, help="INPUT is forests: cdec's JSON, or .tforest.")
@click.option("--weights", "weights_file", type=_file, help="Weights for cdec or for --forest.")
@click.option("--costs", is_flag=True, help="With --forest: the weights give a cost, to minimise.")
@click.option("--phrase-table", type=_file, help="A text phrase table, in place of the model's.")
@click.option("--lm", type=_file, help="An ARPA language model, in place of the model's.")
@click.option("--reordering-table", type=_file, help="A table of type msd-bidirectional-fe.")
@click.option(
    "--weight", multiple=True, metavar="'NAME= W...'", help="A feature's weights. May be repeated."
)
@click.option("--distortion-limit", type=int, metavar="N", help="0: monotone. -1: no limit.")
@click.option("--table-limit", type=int, metavar="N", help="Targets for each source side. 0: all.")
@click.option(
    "--filter/--no-filter",
    "filtered",
    default=None,
    help="Read all input first, and load only what it can use. Default: if it is all there.",
)
@click.option("-t", "--segmentation", is_flag=True, help="Show each phrase's source span.")
@click.option("--derivation", is_flag=True, help="Write the tree of hierarchical rules.")
@click.option(
    "--n-best", type=int, metavar="N", help="Write N derivations in Moses' n-best format."
)
@click.option("--distinct", is_flag=True, help="With --n-best: list each string once.")
@click.option("--compare", type=_file, help="Another decoder's output: count its search errors.")
@click.option(
    "--beam-size",
    "--pop-limit",
    type=int,
    metavar="N",
    help=f"For --solver beam. Default: {Limits.beam}, or a grammar's own pop limit.",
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
    forest: bool,
    costs: bool,
    segmentation: bool,
    derivation: bool,
    n_best: int | None,
    distinct: bool,
    compare: str | None,
    **model: Any,
) -> int:
    """Write each sentence's best translation under a model, and prove that it is the best.

    INPUT is files or folders with one tokenised sentence a line; without it, standard input is
    read. The model is phrase-based (Moses) or hierarchical (Joshua, cdec). With none, a tiny
    German-English example is used.

    \b
    Examples:
      echo 'ich habe das buch gelesen .' | ddnlp translate
      ddnlp translate --config moses.ini test.de -o test.en --stats test.jsonl
      ddnlp translate --model de-en test.de --compare moses-output.en
      ddnlp translate --config cdec.ini --weights weights test.zh --derivation
      ddnlp translate --forest forests.json.gz --weights weights --lm english.arpa
    """
    options = decoding.options
    if n_best is not None:
        if decoding.ranked:
            raise DdnlpError("give either --n-best or --k-best, not both")
        if n_best > 1 and not options.exact:
            raise DdnlpError("an n-best list needs the exact search; drop --no-exact or --n-best")
        options = replace(options, k_best=n_best)

    writer = _Writer(decoding, segmentation, derivation, n_best is not None)
    is_distinct = distinct or n_best is None
    if forest:
        others: dict[str, Any] = {
            "compare": compare,
            "filter": filtered,
            "segmentation": segmentation or None,
        }
        decoder = _forest_decoder(parse_changes(weight), costs, **(model | others))
        check_path_options(options)

        def decode_forest(record: Forest, record_id: int) -> Answer:
            found = decoder.translate(record, options, distinct=is_distinct)
            return Answer(writer.write(record_id, found.candidates), found.stats())

        return decoding.run(
            Job(
                command="ddnlp translate",
                read=read_forests,
                decode=decode_forest,
                stand_in=lambda _, record_id: writer.stand_in(record_id, {}),
                suffix=writer.suffix,
                models=(model["weights_file"], model["lm"]),
            )
        )

    if costs:
        raise DdnlpError("--costs goes with --forest; a model's own weights are scores")
    source = TranslationInput(decoding.settings.inputs, filtered)
    comparison = None if compare is None else Comparison(compare, source.count)
    model.setdefault("sentences", source.sentences)  # A cluster's worker is told the client's.
    translator = Translator(weights=parse_changes(weight), **model)
    translator.check(options)
    if segmentation and translator._is_hierarchical:
        raise DdnlpError("a hierarchical model has no segmentation; use --derivation")
    if derivation and not translator._is_hierarchical:
        raise DdnlpError("a phrase-based model has no tree of rules; use --segmentation")
    for message in translator.notes:
        warn(message)

    def number(sentence: Sentence, record_id: int) -> int:
        # An n-best list in a file of its own must line up with that file's references.
        return sentence.line if writer.is_nbest and decoding.settings.output_dir else record_id

    def decode(sentence: Sentence, record_id: int) -> Answer:
        found = translator.translate(sentence.words, options, distinct=is_distinct)
        stats = found.stats()
        if comparison is not None:
            stats |= comparison.judge(translator, sentence.words, record_id, found, options)
        return Answer(writer.write(number(sentence, record_id), found.candidates), stats)

    def stand_in(sentence: Sentence, record_id: int) -> str:
        features = translator._system.features
        return writer.stand_in(number(sentence, record_id), features.named(0 * features.weights))

    status = decoding.run(
        Job(
            command="ddnlp translate",
            read=source.read,
            decode=decode,
            stand_in=stand_in,
            suffix=writer.suffix,
            models=(*translator._files, compare),
            tallies={} if comparison is None else {"compared": comparison.verdicts},
            for_workers=lambda _: {"filtered": False, "sentences": source.sentences},
        )
    )
    if comparison is not None:
        click.echo(f"ddnlp translate: {comparison.summary(source.seen)}", err=True)
    return status


@dataclass(frozen=True)
class _Writer:
    decoding: Decoding
    segmentation: bool
    derivation: bool
    is_nbest: bool

    @property
    def suffix(self) -> str:
        return ".nbest" if self.is_nbest else ".tsv" if self.decoding.ranked else ".txt"

    def write(self, record_id: int, candidates: list[Derivation]) -> str | None:
        if not candidates:
            return None
        if self.is_nbest:
            return "".join(self._nbest_line(record_id, candidate) for candidate in candidates)
        return self.decoding.format_lines(record_id, [(c.score, self._show(c)) for c in candidates])

    def stand_in(self, record_id: int, features: Mapping[str, Sequence[float]]) -> str:
        if self.is_nbest:
            return format_nbest_line(record_id - 1, [], features, 0)
        return self.decoding.format_lines(record_id, [(None, "")])

    def _show(self, one: Derivation) -> str:
        if self.derivation:
            return one.tree or ""
        return format_segments(one.segments) if self.segmentation else one.text

    def _nbest_line(self, record_id: int, one: Derivation) -> str:
        segments = one.segments if self.segmentation else None
        line = format_nbest_line(record_id - 1, one.words, one.features, one.score, segments)
        if self.derivation:
            return f"{line[:-1]} ||| {self._show(one).replace('|||', '&#124;' * 3)}\n"
        return line


def _forest_decoder(
    changes: Mapping[str, Sequence[float]],
    costs: bool,
    *,
    weights_file: str | None,
    lm: str | None,
    beam_size: int | None,
    memory_limit: float,
    **others: object,
) -> ForestDecoder:
    for name, value in others.items():
        if value is not None:
            option = name.replace("_", "-")
            raise DdnlpError(
                f"--{option} does not go with --forest, which takes --weights and --lm"
            )
    return ForestDecoder(
        weights_file, lm, changes, make_limits(beam_size, memory_limit), costs=costs
    )
