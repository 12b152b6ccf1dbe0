"""`ddnlp train phrases`."""

from itertools import chain, starmap

import click

from ddnlp.cli.system_training import LM_NAME, SystemTraining, system_command
from ddnlp.formats.own.text_output import comment_lines, write_text
from ddnlp.formats.translation.moses_ini import DEFAULT_PHRASE_LENGTH, MosesConfig, format_moses_ini
from ddnlp.formats.translation.phrase_table import format_entry
from ddnlp.models.translation.config import (
    CONFIG_NAME,
    Overrides,
    default_config,
    default_reordering,
)
from ddnlp.models.translation.phrase_training import DEFAULT_LONGEST, SCORES, PhraseCounts
from ddnlp.tasks.translate.phrase_based import PhraseSystem

_TABLE, _REORDERING = "phrase-table.gz", "reordering-table.gz"
_HEADER = "Written by ddnlp train phrases, folder format 1. Run Moses from this folder."


@click.command()
@system_command([_TABLE, _REORDERING, CONFIG_NAME])
@click.option(
    "--max-phrase-length",
    type=click.IntRange(1, DEFAULT_PHRASE_LENGTH),
    default=DEFAULT_LONGEST,
    show_default=True,
    help="Words on either side.",
)
def train_phrases(run: SystemTraining, max_phrase_length: int) -> str:
    """Train a phrase-based system on tokenised parallel text, into a folder that Moses reads too.

    DATA has `source ||| target` lines. The text is aligned, and gives a phrase table, a reordering
    table and a language model. With a development set, the weights are then tuned for BLEU.

    \b
    Example:
      ddnlp train phrases train.txt --dev dev.txt -o de-en
      ddnlp translate --model de-en test.de
    """
    run.write_lm()
    made = f"{_write_tables(run, max_phrase_length):,} phrase pairs"
    config = default_config(SCORES, _TABLE, LM_NAME)
    config.features["reordering"] = default_reordering(_REORDERING)
    # A new folder is usable from here on, even if tuning is interrupted.
    _write_config(run, config)
    if not run.dev:
        return f"{made}; the weights are untuned, since there is no --dev"
    ini, files = run.path(CONFIG_NAME), Overrides(folder_first=True)
    features, bleu = run.tuned(lambda only: PhraseSystem.load(ini, files, only))
    for feature in config.features.values():
        feature.weights = features.weights[features.places[feature.name]].tolist()
    _write_config(run, config)
    return f"{made}; BLEU {bleu:.2f} on the development set"


def _write_tables(run: SystemTraining, longest: int) -> int:
    counts = PhraseCounts(run.aligned(), longest)
    write_text(run.path(_TABLE), starmap(format_entry, counts.phrase_table()))
    write_text(run.path(_REORDERING), starmap(format_entry, counts.reordering_table()))
    return len(counts)


def _write_config(run: SystemTraining, config: MosesConfig) -> None:
    comments = comment_lines(f"{_HEADER}\n{run.training.credit}")
    write_text(run.path(CONFIG_NAME), chain(comments, format_moses_ini(config)))
