"""Training a translation system into a folder: its language model, its tables, and its weights."""

import contextlib
import functools
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, starmap
from pathlib import Path

from ddnlp.errors import DdnlpError
from ddnlp.formats.overwrites import refuse_overwrites
from ddnlp.formats.own.text_output import comment_lines, write_text
from ddnlp.formats.streams import expand_paths
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.text.treebank import Paths
from ddnlp.formats.translation.arpa import format_arpa
from ddnlp.formats.translation.bitext import BitextReader, Layout, Pair, SentencePair, main_inputs
from ddnlp.formats.translation.links import Link
from ddnlp.formats.translation.moses_ini import format_moses_ini
from ddnlp.formats.translation.ngrams import BEGIN, END
from ddnlp.formats.translation.phrase_table import BARS, format_entry
from ddnlp.formats.translation.raw_text import (
    SETTINGS_NAME,
    RawText,
    common_words,
    moses_if,
    read_raw_lines,
    truecased,
)
from ddnlp.models.translation.config import (
    CDEC_CONFIG_NAME,
    CONFIG_NAME,
    WEIGHTS_NAME,
    Overrides,
    default_config,
    default_reordering,
)
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.hiero_model import CDEC_LM, CDEC_UNKNOWN, GLUE, PASS_THROUGH
from ddnlp.models.translation.hiero_training import DEFAULT_SPAN, FIRST_WEIGHTS, ExtractedGrammar
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.lm_training import DEFAULT_ORDER, train_lm
from ddnlp.models.translation.phrase_extraction import AlignedPair
from ddnlp.models.translation.phrase_training import DEFAULT_LONGEST, SCORES, PhraseCounts
from ddnlp.models.translation.rule_table import WORD_PENALTY
from ddnlp.models.translation.tuning import DEFAULT_ROUNDS
from ddnlp.run.signals import on_stop
from ddnlp.solve.options import Options
from ddnlp.tasks.settings import available_cores
from ddnlp.tasks.translate.hierarchical import HieroSystem
from ddnlp.tasks.translate.phrase_based import PhraseSystem
from ddnlp.tasks.translate.system import System
from ddnlp.training.job import Training
from ddnlp.training.lm import lm_sentences
from ddnlp.training.tuning import CUBE_LISTING, align_corpus, tune_system

_LM, _GRAMMAR = "lm.arpa.gz", "grammar.gz"
_TABLE, _REORDERING = "phrase-table.gz", "reordering-table.gz"
_HEADER = "Written by ddnlp train {}, folder format 1. Run {} from this folder.\n{}"
_UNTUNED = "the weights are untuned, since there is no --dev"
_OWN_FILES = Overrides(folder_first=True)

# A word is copied only where it must be. That seldom varies in a list, so it is not tuned.
_FIXED = {PASS_THROUGH: -3.0, CDEC_UNKNOWN: 0.0}
# Chosen by hand, as the start of tuning.
_FIRST_WEIGHTS = {
    **{f"PhraseModel_{i}": weight for i, weight in enumerate(FIRST_WEIGHTS)},
    **{CDEC_LM: 0.5, WORD_PENALTY: -0.7, GLUE: 0.0},
    **_FIXED,
}


@dataclass
class _SystemTraining:
    """The options that both kinds of system take. `run` trains one."""

    training: Training
    source: str | None = None
    target: str | None = None
    links: str | None = None
    dev: str | None = None
    dev_source: str | None = None
    dev_target: str | None = None
    input_format: Layout | None = None
    lm_text: Paths = ()
    order: int = DEFAULT_ORDER
    rounds: int = DEFAULT_ROUNDS
    jobs: int | None = None
    tokenize: bool = False
    languages: str | None = None

    @contextlib.contextmanager
    def begun(self, *names: str) -> Iterator[None]:
        """Read the data and write the LM. The block writes the files `names`, at their `path`."""
        files = main_inputs(self.training.data, self.source, self.target)
        if (self.dev_source is None) != (self.dev_target is None) or (self.dev and self.dev_source):
            raise DdnlpError("give either --dev, or both --dev-source and --dev-target")
        if self.links is not None and len(files) > 1:
            raise DdnlpError("--links goes with one file of pairs; join the files first")
        dev, lm_text = [*filter(None, [self.dev, self.dev_source])], expand_paths(self.lm_text)
        self._moses = moses_if(self.tokenize, self.languages, escapes=True)
        self._folder, names = self.training.output, (_LM, *names, *[SETTINGS_NAME] * self.tokenize)
        beside = filter(None, [self.target, self.dev_target, self.links])
        refuse_overwrites(map(self.path, names), [*files, *dev, *lm_text, *beside])
        self.dev_pairs, _ = self._read(dev, self.dev_target, None)
        self._pairs, self._links = self._read(files, self.target, self.links)
        with self._staged(names):
            more = self._truecase(lm_text) if self._moses else lm_sentences(lm_text, self.training)
            text = chain((pair[1] for pair in self._pairs), more)
            write_text(self.path(_LM), format_arpa(train_lm(text, self.order)))
            yield
        if not self.tokenize:  # Remove the raw-text settings of an older system in this folder.
            Path(self.training.output, SETTINGS_NAME).unlink(missing_ok=True)

    def _truecase(self, lm_text: Sequence[str]) -> Iterator[list[str]]:
        """Truecase the pairs, and save what `translate` needs. Gives the LM's further text."""
        assert self._moses is not None
        source, target = (common_words(side) for side in zip(*self._pairs, strict=True))
        for pairs in (self._pairs, self.dev_pairs):
            pairs[:] = [(truecased(one, source), truecased(other, target)) for one, other in pairs]
        write_text(self.path(SETTINGS_NAME), RawText(*self._moses, source).lines())
        lines = (own for file in lm_text for own in read_raw_lines(file, self._moses[1].tokens))
        return (truecased(words, target) for words in map(self._sound_words, lines) if words)

    def _sound_words(self, line: Sentence) -> list[str]:
        if line.error is None:
            return line.words
        self.training.skip(line.file, line.line, line.error)
        return []

    def path(self, name: str) -> str:
        return os.path.join(self._folder, name)

    def aligned(self) -> list[AlignedPair]:
        if self.links is None:
            return align_corpus(self._pairs, self.jobs or available_cores())
        return [AlignedPair(*p, links) for p, links in zip(self._pairs, self._links, strict=True)]

    def tuned(
        self, load: Callable[[InputFilter], System], listing: Options | None = None
    ) -> tuple[Features, str]:
        """The best weights for the system that `load` gives, and a line on their BLEU."""
        system, say = load(InputFilter(source for source, _ in self.dev_pairs)), self.training.say
        dev = [pair for pair in self.dev_pairs if len(pair[0]) <= system.max_words]
        if len(dev) < len(self.dev_pairs):
            say(f"pairs too long to tune on: {len(self.dev_pairs) - len(dev):,}")
        if not dev:
            raise DdnlpError(
                "there is no pair to tune on; split the development set into sentences"
            )

        def report(number: int, bleu: float) -> None:
            say(f"tuning round {number}: BLEU {bleu:.2f}")

        jobs = self.jobs or available_cores()
        features, bleu = tune_system(system, dev, self.rounds, jobs, report, listing)
        return features, f"BLEU {bleu:.2f} on the development set"

    @contextlib.contextmanager
    def _staged(self, names: Sequence[str]) -> Iterator[None]:
        """An older system stays whole until the new one is."""
        os.makedirs(self._folder, exist_ok=True)
        final = [*map(self.path, names)]
        if not any(map(os.path.exists, final)):
            yield
            return
        self._folder = self.path(".training")
        remove = functools.partial(shutil.rmtree, self._folder, ignore_errors=True)
        os.makedirs(self._folder, exist_ok=True)  # A killed run may have left it.
        with contextlib.ExitStack() as stack, on_stop(remove):
            stack.callback(remove)
            yield
            for name, path in zip(names, final, strict=True):
                os.replace(self.path(name), path)

    def _read(
        self, files: Sequence[str], target: str | None, links: str | None
    ) -> tuple[list[Pair], list[list[Link]]]:
        pairs: list[Pair] = []
        given = []
        reader = BitextReader(self.input_format, target=target, fixed=links, moses=self._moses)
        for pair in reader.pairs(files):
            if (fault := pair.error or _fault(pair)) is not None:
                self.training.skip(pair.file, pair.line, fault)
            elif pair.length:
                pairs.append(([*map(sys.intern, pair.source)], [*map(sys.intern, pair.target)]))
                given.append(sorted(pair.fixed))
        if files and not pairs:
            raise DdnlpError(f"{', '.join(files)}: there is no pair with words on both sides")
        return pairs, given


def _fault(pair: SentencePair) -> str | None:
    for word in chain(pair.source, pair.target):
        if BARS in word or word in (BEGIN, END):
            return f"the word {word} means something in a model's files; remove or escape it"
    for i, j in pair.fixed:
        if i >= len(pair.source) or j >= len(pair.target):
            return f"the link {i}-{j} is outside the pair; count from 0, source first"
    return None


@dataclass
class PhraseTraining(_SystemTraining):
    max_phrase_length: int = DEFAULT_LONGEST

    def run(self) -> str:
        config = default_config(SCORES, _TABLE, _LM)
        config.features["reordering"] = default_reordering(_REORDERING)
        comments = comment_lines(_HEADER.format("phrases", "Moses", self.training.credit))
        with self.begun(_TABLE, _REORDERING, CONFIG_NAME):
            made, ini = f"{self._write_tables():,} phrase pairs", self.path(CONFIG_NAME)
            # A new folder is usable from here on, even if tuning is interrupted.
            write_text(ini, chain(comments, format_moses_ini(config)))
            if not self.dev_pairs:
                return f"{made}; {_UNTUNED}"
            features, news = self.tuned(lambda only: PhraseSystem.load(ini, _OWN_FILES, only))
            for feature in config.features.values():
                feature.weights = features.weights[features.places[feature.name]].tolist()
            write_text(ini, chain(comments, format_moses_ini(config)))
            return f"{made}; {news}"

    def _write_tables(self) -> int:
        counts = PhraseCounts(self.aligned(), self.max_phrase_length)
        write_text(self.path(_TABLE), starmap(format_entry, counts.phrase_table()))
        write_text(self.path(_REORDERING), starmap(format_entry, counts.reordering_table()))
        return len(counts)


@dataclass
class HieroTraining(_SystemTraining):
    max_span: int = DEFAULT_SPAN

    def run(self) -> str:
        comments = comment_lines(_HEADER.format("hiero", "cdec", self.training.credit))
        settings = [
            "formalism=scfg",
            f"grammar={_GRAMMAR}",
            f"weights={WEIGHTS_NAME}",
            f"scfg_max_span_limit={self.max_span}",
            "add_pass_through_rules=true",
            f"feature_function={WORD_PENALTY}",
            f"feature_function=KLanguageModel {_LM}",
        ]
        with self.begun(_GRAMMAR, WEIGHTS_NAME, CDEC_CONFIG_NAME):
            made = f"{self._write_grammar():,} rules"
            # A new folder is usable from here on, even if tuning is interrupted.
            self._write_weights(_FIRST_WEIGHTS)
            write_text(self.path(CDEC_CONFIG_NAME), [*comments, *(f"{s}\n" for s in settings)])
            if not self.dev_pairs:
                return f"{made}; {_UNTUNED}"
            features, news = self.tuned(self._load, CUBE_LISTING)
            tuned = {name: row[0] for name, row in features.named(features.weights).items()}
            self._write_weights(_FIRST_WEIGHTS | tuned)
            return f"{made}; {news}"

    def _load(self, only: InputFilter) -> HieroSystem:
        system = HieroSystem.load(self.path(CDEC_CONFIG_NAME), "cdec", _OWN_FILES, None, only)
        return system.reweighted(Features(system.features.named(system.features.weights), _FIXED))

    def _write_grammar(self) -> int:
        grammar = ExtractedGrammar(self.aligned(), self.max_span)
        write_text(self.path(_GRAMMAR), grammar.lines())
        return len(grammar)

    def _write_weights(self, weights: Mapping[str, float]) -> None:
        write_text(self.path(WEIGHTS_NAME), (f"{n} {w!r}\n" for n, w in weights.items()))
