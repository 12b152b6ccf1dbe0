"""`ddnlp align`."""

import os
import tempfile
from base64 import b64encode
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ddnlp.cli.align_decoders import LinkWriter, ScoreDecoder, Scorer, TableDecoder
from ddnlp.cli.bitext_input import (
    bitext_options,
    require_folder,
    train_model,
)
from ddnlp.cli.decoding import Decoding, decoding_command
from ddnlp.cli.neural_options import ready_encoder
from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import STDIN, expand_paths
from ddnlp.formats.translation.bitext import BitextReader, Layout, main_inputs
from ddnlp.models.alignment import link_scores
from ddnlp.models.alignment.link_encoder import LinkEncoder
from ddnlp.models.alignment.model import AlignmentModel
from ddnlp.models.neural.hub import encoder_files
from ddnlp.run.job import Job
from ddnlp.run.outputs import STDOUT, plan_folder, refuse_overwrites
from ddnlp.tasks.align.problem import LINK_MODELS, LinkModel
from ddnlp.tasks.align.symmetrize import HEURISTICS
from ddnlp.tasks.align.task import SOLVERS, Aligner, solves_in_blocks

if TYPE_CHECKING:
    from ddnlp.run.cluster import Cluster

_NOT_FOR_WORKERS = ("train", "save_model", "lexicon", "train_lines", "source", "target")
_links_file = click.Path(allow_dash=True, exists=True, dir_okay=False)


@click.command()
@click.option("--model", type=click.Path(), help="A saved model. Default: train on the input.")
@click.option(
    "--save-model",
    type=click.Path(dir_okay=False, readable=False),
    help="Keep the model that is trained on the input.",
)
@click.option(
    "--encoder",
    type=click.Path(readable=False),
    metavar="NAME_OR_FOLDER",
    help="Score links by a multilingual encoder's similarities. Needs no training.",
)
@click.option("--layer", type=int, metavar="N", help="The encoder's layer. Default: 8 of 12.")
@click.option("--train", is_flag=True, help="With --encoder: add tables trained on the input.")
@click.option("--scores", type=click.Path(), help="Your own link scores: safetensors or npz.")
@click.option(
    "--links",
    type=click.Choice(LINK_MODELS),
    help="Whether a word may link to one word (default), or to up to three adjacent ones "
    "(default with --encoder).",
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
    encoder: str | None,
    layer: int | None,
    train: bool,
    scores: str | None,
    links: LinkModel | None,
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
    """Write each pair's best word links under both directions at once, as `0-0 1-2`.

    INPUT is files or folders of tokenised `source ||| target` or tab-separated lines; without it,
    standard input is read. Links are sorted, source first, and count words from 0.

    \b
    Examples:
      ddnlp align corpus.txt --save-model en-fr.aligner > corpus.links
      ddnlp align --model en-fr.aligner --source new.en --target new.fr
      ddnlp align --encoder google-bert/bert-base-multilingual-cased few.txt
    """
    Aligner.check(decoding.options, symmetrize)
    settings = decoding.settings
    settings = replace(settings, inputs=main_inputs(settings.inputs, source, target))
    files = expand_paths(settings.inputs or [STDIN])
    train = train or save_model is not None or train_lines is not None
    if model is not None and train:
        raise DdnlpError("--save-model and --train-lines are for training; drop them or --model")
    has_tables = train or model is not None or (encoder is None and scores is None)
    if scores is not None and (has_tables or encoder is not None):
        raise DdnlpError("--scores takes the place of a model; drop --model, --encoder or training")
    if layer is not None and encoder is None:
        raise DdnlpError("--layer chooses a layer of an encoder; give --encoder too")
    if show_posteriors and (encoder is not None or scores is not None):
        raise DdnlpError("--show-posteriors needs the HMMs alone; drop it, --encoder or --scores")
    if lexicon is not None and not has_tables:
        raise DdnlpError("--lexicon lists trained tables; give --train or --model too")
    if len(files) > 1 and (fix is not None or forbid is not None):
        raise DdnlpError("--fix and --forbid go line by line with one input; give only one")
    also_read = [path for path in (model, scores, target, fix, forbid) if path is not None]
    also_written = [path for path in (save_model, lexicon) if path is not None]
    for path in also_written:
        if path == STDOUT:
            raise DdnlpError("a model or lexicon cannot go to standard output; name a file")
        require_folder(path)
    suffix = ".tsv" if decoding.ranked else ".links"
    outputs = [settings.output or STDOUT]
    if settings.output_dir is not None:
        outputs = plan_folder(settings.inputs or [STDIN], settings.output_dir, suffix)
    page = None if decoding.explainer is None else decoding.explainer.path
    outputs += filter(None, [settings.stats, settings.proof, page])
    refuse_overwrites([*also_written, *outputs], [*files, *also_read, *encoder_files(encoder)])
    trains = has_tables and model is None
    reader = BitextReader(
        input_format, target=target, fixed=fix, forbidden=forbid, rereadable=trains
    )

    made: list[Aligner] = []

    def prepare(cluster: "Cluster | None") -> None:
        if model is not None:
            hmms = AlignmentModel.load(model)
        else:  # Bad lines are reported when their turn comes to be aligned.
            jobs, quiet = settings.jobs, settings.quiet
            hmms = train_model(reader, files, lambda _: None, train_lines, jobs, quiet, cluster)
        if also_written and not hmms.vocabularies[0].words:
            raise DdnlpError("there is no pair with words on both sides to train on")
        if save_model is not None:
            hmms.save(save_model)
        if lexicon is not None:
            hmms.write_lexicon(lexicon)
        made.append(Aligner(hmms, links=links or "one-to-one"))

    def aligner() -> Aligner:
        return made[0]

    def for_workers(folder: str) -> dict[str, str | None]:
        path = os.path.join(folder, "aligner") if trains else model
        if trains and path is not None:
            aligner().save(path)
        return dict.fromkeys(_NOT_FOR_WORKERS) | {"model": path}

    if model is not None:
        prepare(None)

    writer = LinkWriter(decoding, show_score)
    decoder: TableDecoder | ScoreDecoder
    if encoder is None and scores is None:
        decoder = TableDecoder(aligner, writer, symmetrize, show_posteriors)
        one_by_one = any([symmetrize, fix, forbid, show_posteriors])
        in_blocks = solves_in_blocks(decoding.options) and not one_by_one
    elif scores is not None:
        decoder = ScoreDecoder(_file_scorer(scores), writer, symmetrize, links, is_in_proof=False)
        in_blocks = False
    elif encoder is not None:
        score = _encoder_scorer(encoder, layer, aligner if has_tables else None)
        decoder = ScoreDecoder(score, writer, symmetrize, links, is_in_proof=True)
        in_blocks = True
    return replace(decoding, settings=settings).run(
        Job(
            command="ddnlp align",
            read=reader.blocks,
            decode=decoder.decode,
            decode_block=decoder.decode_block if in_blocks else None,
            stand_in=lambda _, record_id: decoding.format_lines(record_id, [(None, "")]),
            suffix=suffix,
            models=[model, scores],
            beside=[target, fix, forbid],
            prepare=prepare if trains else None,
            for_workers=for_workers,
            proof_extras=lambda: _carried(aligner()) if trains and encoder is None else {},
        )
    )


def _carried(aligner: Aligner) -> dict[str, dict[str, str]]:
    """A model that was trained on the input has no file for a proof to name."""
    with tempfile.TemporaryDirectory() as folder:
        aligner.save(path := Path(folder, "aligner"))
        return {"carried": {"model": b64encode(path.read_bytes()).decode()}}


def _file_scorer(path: str) -> Scorer:
    from ddnlp.formats.own.score_file import ScoreFile

    file = ScoreFile(path, link_scores.ARRAYS)
    return lambda pairs, ids: [
        link_scores.from_arrays(file.record(record_id), pair.text[2:])
        for pair, record_id in zip(pairs, ids, strict=True)
    ]


def _encoder_scorer(name: str, layer: int | None, tables: Callable[[], Aligner] | None) -> Scorer:
    encoder = LinkEncoder(ready_encoder(name) or name, layer)
    return lambda pairs, _: encoder.scores(
        [pair.text for pair in pairs], None if tables is None else tables()._model
    )
