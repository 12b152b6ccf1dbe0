"""`ddnlp train hiero`."""

from collections.abc import Mapping

import click

from ddnlp.cli.system_training import LM_NAME, SystemTraining, system_command
from ddnlp.formats.own.text_output import comment_lines, write_text
from ddnlp.models.translation.config import CDEC_CONFIG_NAME, WEIGHTS_NAME, Overrides
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.hiero_model import CDEC_LM, CDEC_UNKNOWN, GLUE, PASS_THROUGH
from ddnlp.models.translation.hiero_training import DEFAULT_SPAN, FIRST_WEIGHTS, ExtractedGrammar
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.rule_table import WORD_PENALTY
from ddnlp.tasks.translate.hierarchical import HieroSystem
from ddnlp.tasks.translate.training import CUBE_LISTING

_GRAMMAR = "grammar.gz"
_HEADER = "Written by ddnlp train hiero, folder format 1. Run cdec from this folder."
# A word is copied only where it must be. That seldom varies in a list, so it is not tuned.
_FIXED = {PASS_THROUGH: -3.0, CDEC_UNKNOWN: 0.0}
_FIRST_WEIGHTS = {
    **{f"PhraseModel_{i}": weight for i, weight in enumerate(FIRST_WEIGHTS)},
    **{CDEC_LM: 0.5, WORD_PENALTY: -0.7, GLUE: 0.0},
    **_FIXED,
}


@click.command()
@system_command([_GRAMMAR, WEIGHTS_NAME, CDEC_CONFIG_NAME])
@click.option(
    "--max-span",
    type=click.IntRange(1, 20),
    default=DEFAULT_SPAN,
    show_default=True,
    help="Source words under a rule.",
)
def train_hiero(run: SystemTraining, max_span: int) -> str:
    """Train a hierarchical system on tokenised parallel text, into a folder in cdec's formats.

    DATA has `source ||| target` lines. The text is aligned, and gives a grammar and a language
    model. With a development set, the weights are then tuned for BLEU.

    \b
    Example:
      ddnlp train hiero train.txt --dev dev.txt -o de-en
      ddnlp translate --model de-en test.de
    """
    run.write_lm()
    made = f"{_write_grammar(run, max_span):,} rules"
    # The folder is usable from here on, even if tuning is interrupted.
    _write_weights(run, _FIRST_WEIGHTS)
    settings = [
        "formalism=scfg",
        f"grammar={_GRAMMAR}",
        f"weights={WEIGHTS_NAME}",
        f"scfg_max_span_limit={max_span}",
        "add_pass_through_rules=true",
        f"feature_function={WORD_PENALTY}",
        f"feature_function=KLanguageModel {LM_NAME}",
    ]
    ini, comments = run.path(CDEC_CONFIG_NAME), comment_lines(f"{_HEADER}\n{run.training.credit}")
    write_text(ini, [*comments, *(f"{line}\n" for line in settings)])
    if not run.dev:
        return f"{made}; the weights are untuned, since there is no --dev"

    def load(only: InputFilter) -> HieroSystem:
        system = HieroSystem.load(ini, "cdec", Overrides(folder_first=True), None, only)
        return system.reweighted(Features(system.features.named(system.features.weights), _FIXED))

    features, bleu = run.tuned(load, CUBE_LISTING)
    tuned = {name: row[0] for name, row in features.named(features.weights).items()}
    _write_weights(run, _FIRST_WEIGHTS | tuned)
    return f"{made}; BLEU {bleu:.2f} on the development set"


def _write_grammar(run: SystemTraining, span: int) -> int:
    grammar = ExtractedGrammar(run.aligned(), span)
    write_text(run.path(_GRAMMAR), grammar.lines())
    return len(grammar)


def _write_weights(run: SystemTraining, weights: Mapping[str, float]) -> None:
    write_text(run.path(WEIGHTS_NAME), (f"{n} {w!r}\n" for n, w in weights.items()))
