"""`ddnlp train dependency`."""

from dataclasses import replace
from functools import partial

import click

from ddnlp.cli.file_input import format_option
from ddnlp.cli.neural_options import check_training_options, training_options
from ddnlp.cli.training import Training, training_command
from ddnlp.errors import DdnlpError
from ddnlp.formats.streams import expand_paths
from ddnlp.formats.text.dependencies import read_dependency_trees
from ddnlp.formats.text.detect import Format
from ddnlp.formats.trees.tree import Tree
from ddnlp.run.outputs import refuse_overwrites


@click.command()
@training_command
@format_option("ptb", "conll")
@click.option(
    "--parts",
    default="second",
    metavar="LIST",
    help="Presets and kinds of part, joined by commas. Presets: first, second (default), third. "
    "Kinds: arcs, siblings, grandparents, grand-siblings, tri-siblings, all-siblings, "
    "head-bigrams, non-projective, paths.",
)
@click.option(
    "--projective", is_flag=True, help="Projective trees only. Reads bracketed trees too."
)
@click.option(
    "--head-rules",
    type=click.Path(dir_okay=False),
    metavar="FILE",
    help="For bracketed trees. Default: English.",
)
@click.option(
    "--dev",
    type=click.Path(),
    metavar="FILE",
    help="Trees on which to choose the best epoch. Default: a held-back slice of DATA.",
)
@click.option(
    "--epochs", type=click.IntRange(1, 1000), metavar="N", help="The most epochs to choose from."
)
@training_options
def train_dependency(
    training: Training,
    input_format: Format | None,
    parts: str,
    projective: bool,
    head_rules: str | None,
    dev: str | None,
    epochs: int | None,
    encoder: str | None,
    finetune: bool,
    cache: str | None,
) -> str:
    """Train a dependency parser, with its tagger and labeller, on CoNLL-U or CoNLL-X.

    \b
    Examples:
      ddnlp train dependency train.conllu --dev dev.conllu -o my.dependency
      ddnlp train dependency train.conllu --encoder FacebookAI/xlm-roberta-base -o my.dependency
    """
    from ddnlp.cli.train_neural import reporting, train_layers
    from ddnlp.models.dependency import training as trainer
    from ddnlp.models.dependency.scorer import parse_parts
    from ddnlp.models.grammar.head_rules import HeadRules
    from ddnlp.models.neural.examples import Example, Settings
    from ddnlp.models.neural.scores import POINTERS
    from ddnlp.tasks.depparse.problem import relaxed_tree

    refuse_overwrites([training.output], expand_paths(filter(None, [dev, head_rules])))
    if head_rules is not None and not projective:
        raise DdnlpError("--head-rules is for bracketed trees, which need --projective too")
    settings = trainer.Settings(parse_parts(parts), projective, epochs or trainer.EPOCHS)
    check_training_options(encoder, finetune, cache)
    if encoder is not None and not set(settings.parts) <= set(POINTERS):
        raise DdnlpError(f"with --encoder, --parts may only have {', '.join(POINTERS)}")
    rules = HeadRules.load(head_rules)
    used: dict[str, list[str]] = {}

    def by_rules(tree: Tree) -> tuple[list[int], list[str]]:
        used["head_rules"] = rules.lines  # parse-lex compares them with its grammar's.
        return rules.dependencies(tree)

    convert = by_rules if projective else None
    held = list(read_dependency_trees([] if dev is None else dev, training.skip, convert))
    if dev is not None and not held:
        raise DdnlpError(f"{dev}: there is no tree to choose the best epoch on")
    trees = list(read_dependency_trees(training.data, training.skip, convert, input_format))

    if encoder is not None:
        layers = Settings(encoder, settings.parts, projective, epochs, finetune, cache)
        return train_layers(training, [*map(Example, trees)], [*map(Example, held)], layers)

    with reporting(training) as reporter:
        decode = partial(relaxed_tree, projective=projective)
        model = trainer.train_dependency(trees, held, settings, decode, training.credit, reporter)
    provenance = replace(model.provenance, options={**model.provenance.options, **used})
    replace(model, provenance=provenance).save(training.output)
    epoch = provenance.options["best_epoch"]
    return f"{', '.join(settings.parts)} from {len(trees):,} trees, after epoch {epoch}"
