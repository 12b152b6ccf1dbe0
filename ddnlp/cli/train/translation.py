"""The `train` commands that learn from parallel and plain text."""

from functools import partial

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.train.shared import command, file, number
from ddnlp.formats.translation.raw_text import LANGUAGES_HELP
from ddnlp.models.translation.hiero_training import DEFAULT_SPAN
from ddnlp.models.translation.lm_training import DEFAULT_ORDER
from ddnlp.models.translation.phrase_training import DEFAULT_LONGEST
from ddnlp.models.translation.tuning import DEFAULT_ROUNDS

_text = partial(file, exists=True, dir_okay=False, allow_dash=True)
_order = number("--order", "Of the language model.", default=DEFAULT_ORDER)
_PAIRS = [
    _text("--source", "The source sides, one a line; needs --target."),
    _text("--target", "The target sides, line by line with --source."),
    click.option(
        "--input-format",
        type=click.Choice(["bars", "tabs"], case_sensitive=False),
        help="`source ||| target`, or tab-separated. Default: as in a file's first pair.",
    ),
    click.option("--tokenize", is_flag=True, help="The lines are raw: cut them by Moses' rules."),
    click.option("--languages", metavar="SOURCE-TARGET", help=LANGUAGES_HELP),
    number("--jobs", "Threads. Default: all cores.", "-j"),
]
_SYSTEM = [
    *_PAIRS,
    _text("--links", "Word links, a line for each pair. Default: align."),
    _text("--dev", "Pairs to tune the weights on."),
    _text("--dev-source", "Their source sides; needs --dev-target."),
    _text("--dev-target", "Their references."),
    click.option("--lm-text", type=click.Path(), multiple=True, help="More text for the LM."),
    _order,
    number("--rounds", "Of tuning.", default=DEFAULT_ROUNDS),
]
_STEPS = """

DATA has `source ||| target` lines. The text is aligned, and gives {} and a language model.
With a development set, the weights are then tuned for BLEU. A system that is trained with
--tokenize takes raw lines, and writes cased text."""

aligner = command(
    "aligner",
    "Train the two directional HMMs of `align` on parallel text.",
    ["train aligner corpus.txt -o en-fr.aligner"],
    *_PAIRS,
    number("--train-lines", "Train on a seeded sample of N pairs."),
    file("--lexicon", "Write the model's word pairs and their probabilities.", dir_okay=False),
    click.option(
        "--cluster",
        shell_complete=lambda _, __, typed: ["local"] * "local".startswith(typed),
        metavar="ADDRESS",
        help="Work on this Dask scheduler's workers. `local` starts --jobs of them here.",
    ),
)

phrases = command(
    "phrases",
    "Train a phrase-based system on parallel text, into a folder that Moses reads too."
    + _STEPS.format("a phrase table, a reordering table"),
    ["train phrases train.txt --dev dev.txt -o de-en", "translate --model de-en test.de"],
    *_SYSTEM,
    number("--max-phrase-length", "Words on either side.", default=DEFAULT_LONGEST),
)

hiero = command(
    "hiero",
    "Train a hierarchical system on parallel text, into a folder in cdec's formats."
    + _STEPS.format("a grammar"),
    ["train hiero train.txt --dev dev.txt -o de-en", "translate --model de-en test.de"],
    *_SYSTEM,
    number("--max-span", "Source words under a rule.", default=DEFAULT_SPAN),
)

lm = command(
    "lm",
    "Train a modified Kneser-Ney language model on tokenised text, one sentence a line.\n\n"
    "Trees and CoNLL supply their words. The model is ARPA text, compressed if its name ends in "
    ".gz, .bz2 or .xz.",
    ["train lm news.en -o news.arpa.gz --order 5"],
    format_option("text", "ptb", "conll"),
    _order,
)
