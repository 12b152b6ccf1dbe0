"""The task `align`, which problem.py states. Scores are from two HMMs, an encoder, or a file."""

import math
import sys
import tempfile
from base64 import b64encode
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from ddnlp.errors import DdnlpError
from ddnlp.fields import option
from ddnlp.formats.own.part_scores import pack_array
from ddnlp.formats.own.score_file import UNNUMBERED, ScoreFile, warn_of_surplus_scores
from ddnlp.formats.records.json_answers import Form
from ddnlp.formats.streams import PathLike
from ddnlp.formats.translation import bitext
from ddnlp.formats.translation.bitext import BitextReader, Layout, Pair, SentencePair, as_text
from ddnlp.formats.translation.links import Link, format_links
from ddnlp.formats.translation.raw_text import LANGUAGES_HELP, Moses, moses_if, moses_pair
from ddnlp.io import Entry
from ddnlp.models.alignment import link_scores, model as hmms, training
from ddnlp.models.alignment.link_encoder import LinkEncoder
from ddnlp.models.alignment.link_scores import LinkScores
from ddnlp.solve.options import SOLVERS, Options
from ddnlp.solve.variables import Floats
from ddnlp.tasks.align.blocks import search_in_core, suits_blocks
from ddnlp.tasks.align.problem import (
    LINK_MODELS,
    Alignment,
    Chains,
    LinkModel,
    LinkProblem,
    Links,
    chains_of,
    check_link_model,
    search_links,
)
from ddnlp.tasks.align.scores import search_scores
from ddnlp.tasks.align.symmetrize import HEURISTICS
from ddnlp.tasks.results import Found
from ddnlp.tasks.settings import Settings, available_cores
from ddnlp.tasks.task import Task

Words = Sequence[str]

_BLOCK_WORDS = 8000  # Of both sides: about as many as a block of a file has.
# A limit on iterations, unlike one on time, gives the same links on every run.
_BY_WORK = Options(max_iterations=200, time_limit=math.inf)


class Aligner(Task[Links, Alignment], command="align"):
    """Write each pair's best word links under both directions at once, as `0-0 1-2`.

    INPUT is files or folders of tokenised `source ||| target` or tab-separated lines; without it,
    standard input is read. Links are sorted, source first, and count words from 0.

    Examples:
      ddnlp align corpus.txt --save-model en-fr.aligner > corpus.links
      ddnlp align --model en-fr.aligner --source new.en --target new.fr
      ddnlp align --encoder google-bert/bert-base-multilingual-cased few.txt
    """

    model: PathLike | hmms.AlignmentModel | None = option(
        None, "A saved model. Default: train on the input.", role="model"
    )
    _: KW_ONLY
    save_model: str | None = option(
        None, "Keep the model that is trained on the input.", role="output"
    )
    encoder: PathLike | None = option(
        None,
        "Score links by a multilingual encoder's similarities. Needs no training.",
        role="place",
        metavar="NAME_OR_FOLDER",
    )
    layer: int | None = option(None, "The encoder's layer. Default: 8 of 12.")
    with_training: bool = option(
        False, "With --encoder: add tables trained on the input.", "--train"
    )
    scores: PathLike | None = option(
        None, "Your own link scores: safetensors or npz.", role="model"
    )
    links: LinkModel | None = option(
        "one-to-one",
        "Whether a word may link to one word (default), or to up to three adjacent ones "
        "(default with --encoder).",
        choices=LINK_MODELS,
        default_on_command_line=None,
    )
    symmetrize: str | None = option(
        None,
        f"A baseline: decode each direction alone and merge by {', '.join(HEURISTICS)}.",
        choices=HEURISTICS,
        metavar="NAME",
    )
    fix: str | None = option(None, "Links to keep, a line for each pair.", role="input")
    forbid: str | None = option(None, "Links to rule out, a line for each pair.", role="input")
    show_score: bool = option(False, "Add a tab and the score per word to each line.")
    show_posteriors: bool = option(False, "Write each link as i-j:probability.")
    source: str | None = option(None, "The source sides, one a line; needs --target.", role="place")
    target: str | None = option(None, "The target sides, line by line with --source.", role="input")
    input_format: Layout | None = option(
        None, "`source ||| target`, or tab-separated. Default: as in a file's first pair."
    )
    tokenize: bool = option(False, "Cut raw lines into tokens, by Moses' rules.")
    languages: str | None = option(None, LANGUAGES_HELP, metavar="SOURCE-TARGET")
    train_lines: int | None = option(None, "Train on a seeded sample of N pairs.", minimum=1)
    lexicon_file: str | None = option(
        None, "Write the model's word pairs and their probabilities.", "--lexicon", role="output"
    )
    reads = None

    result_type = Alignment
    in_processes = True
    baselines = ("independent",)
    block_length = _BLOCK_WORDS

    def load(self) -> None:
        self._check_fields()
        model = self.model
        self._hmms = (
            model
            if isinstance(model, hmms.AlignmentModel | None)
            else hmms.AlignmentModel.load(model)
        )
        self._encoder = None if self.encoder is None else LinkEncoder(self.encoder, self.layer)
        self._score_file = (
            None if self.scores is None else ScoreFile(self.scores, link_scores.ARRAYS)
        )
        self._trains = self._hmms is None and self._has_tables
        beside = {"target": self.target, "fixed": self.fix, "forbidden": self.forbid}
        moses = moses_if(self.tokenize, self.languages)
        self._reader = BitextReader(
            self.input_format, **beside, rereadable=self._trains, moses=moses
        )

    @property
    def _asks_to_train(self) -> bool:
        return self.with_training or self.save_model is not None or self.train_lines is not None

    @property
    def _has_tables(self) -> bool:
        is_scored = self.encoder is not None or self.scores is not None
        return self._asks_to_train or self.model is not None or not is_scored

    def _check_fields(self) -> None:
        if self.links is not None:
            check_link_model(self.links)
        if self.model is not None and self._asks_to_train:
            raise DdnlpError(
                "--save-model and --train-lines are for training; drop them or --model"
            )
        if self.scores is not None and (self._has_tables or self.encoder is not None):
            raise DdnlpError(
                "--scores takes the place of a model; drop --model, --encoder or training"
            )
        if self.layer is not None and self.encoder is None:
            raise DdnlpError("--layer chooses a layer of an encoder; give --encoder too")
        if self.show_posteriors and (self.encoder is not None or self.scores is not None):
            raise DdnlpError(
                "--show-posteriors needs the HMMs alone; drop it, --encoder or --scores"
            )
        if self.lexicon_file is not None and not self._has_tables:
            raise DdnlpError("--lexicon lists trained tables; give --train or --model too")

    @property
    def tables(self) -> hmms.AlignmentModel:
        if self._hmms is None:
            raise DdnlpError("this aligner has no tables; give it a model, or use Aligner.train")
        return self._hmms

    def use_tables(self, tables: hmms.AlignmentModel) -> None:
        """Score links by these tables from now on, without loading the encoder again."""
        self.model = self._hmms = tables

    @classmethod
    def train(
        cls,
        pairs: Iterable[Pair],
        *,
        links: LinkModel = "one-to-one",
        lines: int | None = None,
        jobs: int = 1,
    ) -> "Aligner":
        """Train on parallel text, and return an aligner that uses the model.

        Args:
            pairs: (source tokens, target tokens), read once. Pairs with an empty or over-long side
                are left out.
            links: "one-to-one" or "adjacent".
            lines: Train on a seeded sample of this many pairs.
            jobs: The number of threads. It does not change the model.
        """
        check_link_model(links)
        return cls(training.train_aligner(map(as_text, pairs), lines=lines, jobs=jobs), links=links)

    def save(self, path: PathLike) -> None:
        """Write the model to `path`."""
        self.tables.save(path)

    def lexicon(self) -> Iterator[hmms.Entry]:
        """Rows of source, target, p(target | source), p(source | target) and expected links."""
        return self.tables.lexicon()

    def posteriors(self, source: Words, target: Words) -> Floats:
        """Each link's probability, by `source` and `target` word: the mean of the two HMMs' own."""
        pair = self.record((source, target))
        return np.zeros(pair.text[2:]) if self.is_empty(pair) else self.tables.posteriors(pair.text)

    def problem(
        self,
        source: Any,
        target: Words | None = None,
        *,
        fixed: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
    ) -> LinkProblem:
        """The pair's problem over `links[i, j]`, for you to add to.

        The arguments are those of `align`. `source` may also be the whole pair.
        """
        pair = _constrained(
            self.checked(source if target is None else (source, target)), fixed, forbidden
        )
        if (scores := self._link_scores([pair], [UNNUMBERED])) is None:
            return LinkProblem(pair, self._chains(pair, self.links == "adjacent"))
        pair = _constrained(pair, (), scores[0].forbidden())
        return LinkProblem(pair, chains_of(scores[0], scores[0].allow_adjacent(self.links)))

    def align(
        self,
        source: Words,
        target: Words,
        options: Options | None = None,
        *,
        fixed: Iterable[Link] = (),
        forbidden: Iterable[Link] = (),
        symmetrize: str | None = None,
    ) -> Alignment:
        """Align one sentence pair.

        Args:
            source: A list of tokens, or a raw string.
            target: The same for the other side.
            options: The solver, its budgets and k best.
            fixed: Links (i, j) that the answer must have.
            forbidden: Links that it must not have.
            symmetrize: A heuristic that merges the two directions in place of joint decoding, such
                as "grow-diag-final-and".
        """
        given = {"fixed": fixed, "forbidden": forbidden, "symmetrize": symmetrize}
        return self.decode((source, target), options, **given)

    def align_all(
        self, pairs: Iterable[Pair], options: Options | None = None
    ) -> Iterator[Alignment]:
        """The same as `decode_many`: several times faster than `align` for each pair."""
        return self.decode_many(pairs, options)

    @staticmethod
    def check(options: Options, symmetrize: str | None = None) -> None:
        """Raise DdnlpError if `align` cannot work under these options."""
        options.require_solver((*SOLVERS, "independent"))
        if symmetrize is None:
            return
        if symmetrize not in HEURISTICS:
            raise DdnlpError(
                f"unknown heuristic {symmetrize!r}; choose from {', '.join(HEURISTICS)}"
            )
        if options.solver not in (None, "independent") or options.k_best > 1:
            raise DdnlpError(
                "--symmetrize merges each direction's one best alignment; "
                "it cannot go with a joint --solver or with --k-best"
            )

    def record(self, value: SentencePair | Pair) -> SentencePair:
        if isinstance(value, SentencePair):
            return value
        if isinstance(value, tuple | list) and len(value) == 2 and str in map(type, value):
            sides = zip(self._moses, value, strict=True)
            source, target = (m.tokens(own) if isinstance(own, str) else own for m, own in sides)
            value = source, target
        text = as_text(value)
        return SentencePair("", 1, text, text[2] + text[3] if text[2] and text[3] else 0)

    @cached_property
    def _moses(self) -> tuple[Moses, Moses]:
        return moses_pair(self.languages)

    def is_empty(self, record: SentencePair) -> bool:
        if record.length > bitext.MAX_WORDS:
            bitext.check_lengths(*record.text[2:])
        return super().is_empty(record)

    def search(self, record: SentencePair, options: Options, **given: Any) -> Found[Links]:
        symmetrize = given.pop("symmetrize", None) or self.symmetrize
        return next(
            self._search([_constrained(record, **given)], [UNNUMBERED], options, symmetrize)
        )

    def search_block(
        self, records: Sequence[SentencePair], ids: Sequence[int], options: Options
    ) -> Iterator[Found[Links]]:
        is_plain = self._encoder is None and self._score_file is None and self.symmetrize is None
        if is_plain and suits_blocks(records, options):
            return search_in_core(self.tables, self.links == "adjacent", records, options)
        return self._search(records, ids, options, self.symmetrize)

    def _search(
        self,
        pairs: Sequence[SentencePair],
        ids: Sequence[int],
        options: Options,
        symmetrize: str | None,
    ) -> Iterator[Found[Links]]:
        self.check(options, symmetrize)
        if (all_scores := self._link_scores(pairs, ids)) is None:
            for pair in pairs:
                chains = partial(self._chains, pair)
                yield search_links(pair, chains, self.links == "adjacent", options, symmetrize)
            return
        for pair, scores in zip(pairs, all_scores, strict=True):
            found = search_scores(
                pair, scores, scores.allow_adjacent(self.links), options, symmetrize
            )
            if options.proof and self._encoder is not None:  # No file has these scores.
                found.add_to_proof(scores={k: pack_array(v) for k, v in scores._asdict().items()})
            yield found

    def weigh(self, pairs: Iterable[Pair]) -> Iterator[tuple[Links, Floats]]:
        """Each pair's best links, and a strength from 0 to 1 for every link that it could have."""
        records = [*map(self.checked, pairs)]
        if (all_scores := self._link_scores(records, range(1, len(records) + 1))) is None:
            for pair, found in zip(records, self.search_block(records, (), _BY_WORK), strict=True):
                yield found.answers[0], self.tables.posteriors(pair.text)
            return
        for pair, scores in zip(records, all_scores, strict=True):
            found = search_scores(pair, scores, scores.allow_adjacent(self.links), _BY_WORK)
            yield found.answers[0], (1 + np.tanh(scores.links / 2)) / 2

    def _chains(self, pair: SentencePair, adjacent: bool) -> Chains:
        return self.tables.chains(pair.text, self.tables.scoring(adjacent=adjacent))

    def _link_scores(
        self, pairs: Sequence[SentencePair], ids: Sequence[int]
    ) -> list[LinkScores] | None:
        """None where the HMMs alone score the links."""
        if self._encoder is not None:
            return self._encoder.scores([pair.text for pair in pairs], self._hmms)
        if self._score_file is None:
            return None
        arrays = map(self._score_file.record, ids)
        return [
            link_scores.from_arrays(own, pair.text[2:])
            for own, pair in zip(arrays, pairs, strict=True)
        ]

    def begin(self, settings: Settings, options: Options) -> Settings:
        self.check(options, self.symmetrize)
        settings = replace(
            settings, inputs=bitext.main_inputs(settings.inputs, self.source, self.target)
        )
        if len(settings.files) > 1 and (self.fix is not None or self.forbid is not None):
            raise DdnlpError("--fix and --forbid go line by line with one input; give only one")
        return settings

    @property
    def learns_from_input(self) -> bool:
        return self._trains

    def fit(self, settings: Settings, cluster: Any) -> None:
        if self._trains:
            # Bad lines are reported when their turn comes to be aligned.
            pairs = (pair.text for pair in self._reader.pairs(settings.files) if pair.error is None)
            self._hmms = training.train_aligner(
                pairs,
                lines=self.train_lines,
                jobs=min(settings.threads, available_cores()),
                track=iter
                if settings.quiet or not (sys.stderr and sys.stderr.isatty())
                else _with_bar,
                cluster=cluster,
            )
        if self.named_files("output") and not self.tables.vocabularies[0].words:
            raise DdnlpError("there is no pair with words on both sides to train on")
        if self.save_model is not None:
            self.save(self.save_model)
        if self.lexicon_file is not None:
            self.tables.write_lexicon(self.lexicon_file)

    def fields_to_copy(self) -> dict[str, Any]:
        state = super().fields_to_copy()
        if self._trains and self._hmms is not None:
            state |= {
                "model": self._hmms,
                "with_training": False,
                "save_model": None,
                "train_lines": None,
            }
        return state

    def carried(self) -> Mapping[str, Any]:
        if not self._trains or self.encoder is not None:
            return {}
        with tempfile.TemporaryDirectory() as folder:
            self.save(path := Path(folder, "aligner"))
            return {"model": b64encode(path.read_bytes()).decode()}

    def read(self, path: str) -> Iterator[list[SentencePair]]:
        return self._reader.blocks(path)

    def end(self, records: int, tallies: Any) -> None:
        if self.scores is not None:
            warn_of_surplus_scores(self.scores, records)

    def suffix(self, is_ranked: bool) -> str:
        return ".tsv" if is_ranked else ".links"

    def json_form(self) -> Form:
        return "line" if self.show_score or self.show_posteriors else "links"

    def write(self, record: SentencePair, result: Alignment, entry: Entry) -> str:
        lines = []
        for score, links in result.candidates:
            posteriors = self.tables.posteriors(record.text) if self.show_posteriors else None
            line = format_links(
                links, None if posteriors is None else [posteriors[k] for k in links]
            )
            if self.show_score:
                line += f"\t{-math.inf if score is None else score / record.length:.4f}"
            lines.append((score, line))
        return entry.lines(lines)


def _constrained(
    pair: SentencePair, fixed: Iterable[Link] = (), forbidden: Iterable[Link] = ()
) -> SentencePair:
    return replace(pair, fixed=[*pair.fixed, *fixed], forbidden=[*pair.forbidden, *forbidden])


def _with_bar(passes: Iterable[int]) -> Any:
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # No thread of its own.
    return tqdm(passes, desc="training", unit=" passes", total=training.PASSES, leave=False)


class EncoderAligner(Aligner):
    """An `Aligner` that compares a multilingual encoder's word vectors, and needs no training.

    Args:
        encoder: A Hugging Face name, or a folder.
        tables: An `Aligner` trained on a corpus, whose evidence is added.
        links: "one-to-one" or "adjacent".
        layer: The layer whose vectors are compared. Default: two thirds of the way up.
    """

    def __init__(
        self,
        encoder: PathLike,
        *,
        tables: Aligner | None = None,
        links: LinkModel = "adjacent",
        layer: int | None = None,
    ) -> None:
        if not isinstance(tables, Aligner | None):
            raise DdnlpError(f"tables must be an Aligner, not {type(tables).__name__}")
        super().__init__(
            tables.tables if tables else None, encoder=encoder, links=links, layer=layer
        )
