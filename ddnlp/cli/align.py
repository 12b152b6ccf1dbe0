"""`ddnlp align`."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import click

from ddnlp.batch.job import Answer, Job
from ddnlp.batch.outputs import STDOUT, plan_folder, refuse_overwrites
from ddnlp.cli.bitext_input import (
    bitext_options,
    main_inputs,
    require_folder,
    train_model,
    write_lexicon,
)
from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.errors import DdnlpError
from ddnlp.formats.bitext import BitextReader, Layout, SentencePair
from ddnlp.formats.links import format_links
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.models.aligner import AlignmentModel
from ddnlp.tasks.align import SOLVERS, Aligner, solves_in_blocks
from ddnlp.tasks.link_problem import LINK_MODELS, LinkModel
from ddnlp.tasks.symmetrize import HEURISTICS

_links_file = click.Path(allow_dash=True, exists=True, dir_okay=False)


@click.command()
@click.option("--model", type=click.Path(), help="A saved model. Default: train on the input.")
@click.option(
    "--save-model",
    type=click.Path(dir_okay=False, readable=False),
    help="Keep the model that is trained on the input.",
)
@click.option(
    "--links",
    type=click.Choice(LINK_MODELS),
    default="one-to-one",
    help="Whether a word may link to one word (default), or to up to three adjacent ones.",
)
@click.option(
    "--symmetrize",
    type=click.Choice(HEURISTICS),
    metavar="NAME",
    help=f"A baseline: decode each direction alone and merge by {', '.join(HEURISTICS)}.",
)
@click.option("--fix", type=_links_file, help="Links to keep, a line for each pair.")
@click.option("--forbid", type=_links_file, help="Links to rule out, a line for each pair.")
@click.option("--show-score", is_flag=True, help="Add a tab and the score per word to each line.")
@click.option("--show-posteriors", is_flag=True, help="Write each link as i-j:probability.")
@bitext_options
@decoding_command(SOLVERS)
def align(
    decoding: Decoding,
    model: str | None,
    save_model: str | None,
    links: LinkModel,
    symmetrize: str | None,
    fix: str | None,
    forbid: str | None,
    show_score: bool,
    show_posteriors: bool,
    source: str | None,
    target: str | None,
    input_format: Layout | None,
    train_lines: int | None,
    lexicon: str | None,
) -> int:
    """Write each pair's best word links under both directional HMMs, as `0-0 1-2`.

    INPUT is files or folders of tokenised `source ||| target` or tab-separated lines; without it,
    standard input is read. Links are sorted, source first, and count words from 0.

    \b
    Examples:
      ddnlp align corpus.txt --save-model en-fr.aligner > corpus.links
      ddnlp align --model en-fr.aligner --source new.en --target new.fr
    """
    Aligner.check(decoding.options, symmetrize)
    settings = decoding.settings
    settings = replace(settings, inputs=main_inputs(settings.inputs, source, target))
    files = expand_paths(settings.inputs or [STDIN])
    if model is not None and (save_model is not None or train_lines is not None):
        raise DdnlpError("--save-model and --train-lines are for training; drop them or --model")
    if len(files) > 1 and (fix is not None or forbid is not None):
        raise DdnlpError("--fix and --forbid go line by line with one input; give only one")
    also_read = [path for path in (model, target, fix, forbid) if path is not None]
    also_written = [path for path in (save_model, lexicon) if path is not None]
    for path in also_written:
        if path == STDOUT:
            raise DdnlpError("a model or lexicon cannot go to standard output; name a file")
        require_folder(path)
    suffix = ".tsv" if decoding.ranked else ".links"
    outputs = [settings.output or STDOUT]
    if settings.output_dir is not None:
        outputs = plan_folder(settings.inputs or [STDIN], settings.output_dir, suffix)
    outputs += filter(None, [settings.stats])
    refuse_overwrites([*also_written, *outputs], [*files, *also_read])
    reader = BitextReader(
        input_format, target=target, fixed=fix, forbidden=forbid, rereadable=model is None
    )

    # Called on the first read, when the outputs are known to be sound and none is open yet.
    @functools.cache
    def aligner() -> Aligner:
        if model is not None:
            hmms = AlignmentModel.load(model)
        else:  # Bad lines are reported when their turn comes to be aligned.
            jobs, quiet = settings.jobs, settings.quiet
            hmms = train_model(reader, files, lambda _: None, train_lines, jobs, quiet)
        if also_written and not hmms.vocabularies[0].words:
            raise DdnlpError("there is no pair with words on both sides to train on")
        if save_model is not None:
            hmms.save(save_model)
        if lexicon is not None:
            write_lexicon(hmms, lexicon)
        return Aligner(hmms, links=links)

    def read(path: str) -> Iterator[list[SentencePair]]:
        aligner()
        return reader.blocks(path)

    decoder = _Decoder(aligner, decoding, symmetrize, show_score, show_posteriors)
    one_by_one = any([symmetrize, fix, forbid, show_posteriors])
    in_blocks = solves_in_blocks(decoding.options) and not one_by_one
    return replace(decoding, settings=settings).run(
        Job(
            command="ddnlp align",
            read=read,
            decode=decoder.decode,
            decode_block=decoder.decode_block if in_blocks else None,
            stand_in=lambda _, record_id: decoding.format_lines(record_id, [(None, "")]),
            suffix=suffix,
            models=also_read,
        )
    )


@dataclass(frozen=True)
class _Decoder:
    aligner: Callable[[], Aligner]
    decoding: Decoding
    symmetrize: str | None
    show_score: bool
    show_posteriors: bool

    def decode(self, pair: SentencePair, record_id: int) -> Answer:
        source, target = pair.source, pair.target
        found = self.aligner().align(
            source,
            target,
            self.decoding.options,
            fixed=pair.fixed,
            forbidden=pair.forbidden,
            symmetrize=self.symmetrize,
        )
        posteriors = self.aligner().posteriors(source, target) if self.show_posteriors else None
        lines = [
            format_links(links, None if posteriors is None else [posteriors[k] for k in links])
            for _, links in found.candidates
        ]
        scores = [score for score, _ in found.candidates]
        return Answer(self._text(pair, record_id, scores, lines), found.stats())

    def decode_block(self, pairs: list[SentencePair], ids: list[int]) -> list[Answer]:
        block = [pair.text for pair in pairs]
        solved = self.aligner()._solve_block(block, self.decoding.options, as_text=True)
        return [
            Answer(self._text(pair, record_id, scores, lines), stats)
            for pair, record_id, (scores, lines, stats) in zip(pairs, ids, solved, strict=True)
        ]

    def _text(
        self, pair: SentencePair, record_id: int, scores: Sequence[float | None], lines: list[str]
    ) -> str | None:
        if not lines:
            return None
        if self.show_score:
            per_word = (-math.inf if score is None else score / pair.length for score in scores)
            lines = [f"{line}\t{score:.4f}" for line, score in zip(lines, per_word, strict=True)]
        if not self.decoding.ranked:
            return lines[0] + "\n"
        return self.decoding.format_lines(record_id, [*zip(scores, lines, strict=True)])
