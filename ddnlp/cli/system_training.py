"""What the commands that train a translation system share: their data, its LM, and tuning."""

import contextlib
import functools
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import click

from ddnlp.cli.bitext_input import main_inputs
from ddnlp.cli.decoding import MAX_JOBS
from ddnlp.cli.train_lm import ORDERS, lm_sentences
from ddnlp.cli.training import Trainer, Training, say, training_command
from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.own.text_output import write_text
from ddnlp.formats.streams import STDIN
from ddnlp.formats.translation.arpa import BEGIN, END, format_arpa
from ddnlp.formats.translation.bitext import BitextReader, Pair, SentencePair
from ddnlp.formats.translation.links import Link
from ddnlp.formats.translation.phrase_table import BARS
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.lm_training import DEFAULT_ORDER, train_lm
from ddnlp.models.translation.phrase_extraction import AlignedPair
from ddnlp.models.translation.tuning import DEFAULT_ROUNDS
from ddnlp.run.outputs import refuse_overwrites
from ddnlp.run.run import available_cores
from ddnlp.run.signals import on_stop
from ddnlp.solve.options import Options
from ddnlp.tasks.translate.system import System
from ddnlp.tasks.translate.training import align_corpus, tune_system

LM_NAME = "lm.arpa.gz"

_STAGING = ".training"
_file = click.Path(exists=True, dir_okay=False)


@dataclass(frozen=True)
class SystemTraining:
    """The shared options of one call, with its data read. `dev` is empty if there is no tuning."""

    training: Training
    pairs: list[Pair]
    links: list[list[Link]] | None
    dev: list[Pair]
    lm_text: tuple[str, ...]
    order: int
    rounds: int
    jobs: int
    staging: str | None = None

    def path(self, name: str) -> str:
        return os.path.join(self.staging or self.training.output, name)

    def aligned(self) -> list[AlignedPair]:
        if self.links is None:
            return align_corpus(self.pairs, self.jobs)
        return [
            AlignedPair(*pair, links) for pair, links in zip(self.pairs, self.links, strict=True)
        ]

    def write_lm(self) -> None:
        text = chain((pair[1] for pair in self.pairs), lm_sentences(self.lm_text, self.training))
        write_text(self.path(LM_NAME), format_arpa(train_lm(text, self.order)))

    def tuned(
        self, load: Callable[[InputFilter], System], listing: Options | None = None
    ) -> tuple[Features, float]:
        """The best weights for the system that `load` gives, and their BLEU on `dev`."""
        system = load(InputFilter(source for source, _ in self.dev))
        dev = [pair for pair in self.dev if len(pair[0]) <= system.max_words]
        if len(dev) < len(self.dev):
            say(f"pairs too long to tune on: {len(self.dev) - len(dev):,}")
        if not dev:
            raise DdnlpError(
                "there is no pair to tune on; split the development set into sentences"
            )

        def report(number: int, bleu: float) -> None:
            say(f"tuning round {number}: BLEU {bleu:.2f}")

        return tune_system(system, dev, self.rounds, self.jobs, report, listing)


def system_command(names: Iterable[str]) -> Callable[[Trainer], Callable[..., int]]:
    """For a trainer that takes a SystemTraining and writes the files `names` and the LM."""

    def decorate(trainer: Trainer) -> Callable[..., int]:
        @functools.wraps(trainer)
        def gather(training: Training, **values: Any) -> str:
            files = [LM_NAME, *names]
            run = _gather(training, files, values)
            if not any(os.path.exists(run.path(name)) for name in files):
                return trainer(run, **values)
            # An older system stays whole until the new one is.
            folder = run.path(_STAGING)
            remove = functools.partial(shutil.rmtree, folder, ignore_errors=True)
            os.makedirs(folder, exist_ok=True)  # A killed run may have left it.
            with contextlib.ExitStack() as stack, on_stop(remove):
                stack.callback(remove)
                staged = replace(run, staging=folder)
                summary = trainer(staged, **values)
                for name in files:
                    os.replace(staged.path(name), run.path(name))
            return summary

        for option in reversed(_OPTIONS):
            option(gather)
        return training_command(gather, folder=True)

    return decorate


_OPTIONS = [
    click.option("--source", type=_file, help="The source sides, one a line; needs --target."),
    click.option("--target", type=_file, help="The target sides, line by line with --source."),
    click.option("--links", type=_file, help="Word links, a line for each pair. Default: align."),
    click.option("--dev", type=_file, help="Pairs to tune the weights on."),
    click.option("--dev-source", type=_file, help="Their source sides; needs --dev-target."),
    click.option("--dev-target", type=_file, help="Their references."),
    click.option(
        "--input-format",
        type=click.Choice(["bars", "tabs"], case_sensitive=False),
        help="`source ||| target`, or tab-separated. Default: as in a file's first pair.",
    ),
    click.option("--lm-text", type=_file, multiple=True, help="More target text for the LM."),
    click.option(
        "--order", type=ORDERS, default=DEFAULT_ORDER, show_default=True, help="Of the LM."
    ),
    click.option(
        "--rounds",
        type=click.IntRange(1, 1000),
        default=DEFAULT_ROUNDS,
        show_default=True,
        help="Of tuning.",
    ),
    click.option(
        "-j", "--jobs", type=click.IntRange(1, MAX_JOBS), metavar="N", help="Default: all cores."
    ),
]


def _gather(training: Training, names: list[str], values: dict[str, Any]) -> SystemTraining:
    """Takes the shared options out of `values`."""
    source, target, layout = values.pop("source"), values.pop("target"), values.pop("input_format")
    dev, dev_source, dev_target = (values.pop(key) for key in ("dev", "dev_source", "dev_target"))
    lm_text, links = values.pop("lm_text"), values.pop("links")
    named = [] if source is not None and training.data == [STDIN] else training.data
    files = main_inputs(named, source, target)
    if (dev_source is None) != (dev_target is None) or (dev and dev_source):
        raise DdnlpError("give either --dev, or both --dev-source and --dev-target")
    if links is not None and len(files) > 1:
        raise DdnlpError("--links goes with one file of pairs; join the files first")
    dev_files = [*filter(None, [dev, dev_source])]
    refuse_overwrites(
        [os.path.join(training.output, name) for name in names],
        filter(None, [*files, *dev_files, *lm_text, target, dev_target, links]),
    )
    dev_pairs = _read(dev_files, BitextReader(layout, target=dev_target), training)[0]
    pairs, given = _read(files, BitextReader(layout, target=target, fixed=links), training)
    os.makedirs(training.output, exist_ok=True)
    jobs = values.pop("jobs") or available_cores()
    order, rounds = values.pop("order"), values.pop("rounds")
    return SystemTraining(
        training, pairs, given if links else None, dev_pairs, lm_text, order, rounds, jobs
    )


def _read(
    files: Sequence[str], reader: BitextReader, training: Training
) -> tuple[list[Pair], list[list[Link]]]:
    pairs: list[Pair] = []
    links = []
    for pair in (pair for file in files for block in reader.blocks(file) for pair in block):
        if (fault := pair.error or _fault(pair)) is not None:
            training.skip(RecordError(f"{pair.file}:{pair.line}: {fault}"))
        elif pair.length:
            pairs.append(([*map(sys.intern, pair.source)], [*map(sys.intern, pair.target)]))
            links.append(sorted(pair.fixed))
    if files and not pairs:
        raise DdnlpError(f"{', '.join(files)}: there is no pair with words on both sides")
    return pairs, links


def _fault(pair: SentencePair) -> str | None:
    for word in chain(pair.source, pair.target):
        if BARS in word or word in (BEGIN, END):
            return f"the word {word} means something in a model's files; remove or escape it"
    for i, j in pair.fixed:
        if i >= len(pair.source) or j >= len(pair.target):
            return f"the link {i}-{j} is outside the pair; count from 0, source first"
    return None
