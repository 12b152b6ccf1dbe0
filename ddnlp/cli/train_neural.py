"""`train dependency` and `train lexicalized` with --encoder."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import click
from tqdm import tqdm

from ddnlp.cli.training import Training
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.limits import MAX_DEPPARSE_WORDS
from ddnlp.formats.text.detect import Format
from ddnlp.formats.text.treebank import Paths, read_treebank
from ddnlp.models.dependency.training import Reporter
from ddnlp.models.grammar.head_rules import HeadRules
from ddnlp.models.neural.examples import Example, Settings
from ddnlp.models.neural.hub import encoder_files
from ddnlp.run.outputs import refuse_overwrites


@contextmanager
def reporting(training: Training) -> Iterator[Reporter]:
    """A progress bar in words, and a line for each epoch."""
    command = click.get_current_context().command_path
    with tqdm(unit=" words", unit_scale=True, leave=False, disable=training.quiet or None) as bar:

        def start(stage: str, words: int) -> Callable[[int], object]:
            bar.set_description(stage, refresh=False)
            bar.reset(words)
            return lambda done: bar.update(done)

        def say(message: str) -> None:
            if not training.quiet:
                bar.write(f"{command}: {message}", file=sys.stderr)

        yield Reporter(start, say)


def bracketed_examples(
    training: Training, paths: Paths, rules: HeadRules, input_format: Format | None = None
) -> list[Example]:
    examples = []
    for number, tree in enumerate(read_treebank(paths, training.skip, input_format), 1):
        if (length := len(tree.words())) <= MAX_DEPPARSE_WORDS:
            examples.append(Example.of_brackets(tree, rules))
        else:
            fault = f"tree {number} has {length} words, and the limit is {MAX_DEPPARSE_WORDS}"
            training.skip(RecordError(fault))
    return examples


def train_layers(
    training: Training, examples: Sequence[Example], held: Sequence[Example], settings: Settings
) -> str:
    if not examples:
        raise DdnlpError("there is no tree to train on")
    from ddnlp.models.neural.training import train_neural

    refuse_overwrites([training.output], encoder_files(settings.encoder))
    with reporting(training) as reporter:
        model = train_neural(examples, held, settings, training.credit, reporter)
    model.save(training.output)
    epoch = model.provenance.options["best_epoch"]
    return f"layers on {settings.encoder} from {len(examples):,} trees, after epoch {epoch}"
