"""The task `translate`. phrase_based.py, hierarchical.py and forests.py state it for each model."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, replace
from typing import Any, Self

from ddnlp.errors import DdnlpError, RecordError, collecting_warnings, warn
from ddnlp.fields import option, python_only
from ddnlp.formats.found_files import CONFIGURATION, locate
from ddnlp.formats.records.hashes import file_hash
from ddnlp.formats.records.json_answers import Form
from ddnlp.formats.streams import PathLike, split_tokens
from ddnlp.formats.text.sentences import Sentence
from ddnlp.formats.translation.forests import Forest, read_forests
from ddnlp.formats.translation.markup import ONLY_CDEC, split_markup
from ddnlp.formats.translation.raw_text import LANGUAGES_HELP
from ddnlp.io import Entry
from ddnlp.models.translation.config import (
    Overrides,
    find_config,
    find_dialect,
    find_raw_text,
    parse_changes,
)
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.solve import paths
from ddnlp.solve.options import Options
from ddnlp.solve.paths import Limits, check_path_options
from ddnlp.tasks.results import Found
from ddnlp.tasks.settings import Settings
from ddnlp.tasks.task import Task
from ddnlp.tasks.translate.comparison import Comparison, verdict_on
from ddnlp.tasks.translate.forests import ForestDecoder
from ddnlp.tasks.translate.hierarchical import HieroSystem
from ddnlp.tasks.translate.input import TranslationInput, read_source
from ddnlp.tasks.translate.output import Style
from ddnlp.tasks.translate.phrase_based import PhraseSystem
from ddnlp.tasks.translate.search import search_sentence
from ddnlp.tasks.translate.system import Derivation, System, Translation

Words = str | Sequence[str]

_MANY_COPIES = (
    "half or more of a sentence's words were copied untranslated; check that the input has the "
    "model's language, tokens and letter case. --stats counts them as `copied`"
)
_NOT_FOR_FORESTS = (
    *("model", "config", "phrase_table", "reordering_table", "distortion_limit", "table_limit"),
    *("filter", "segmentation", "compare", "tokenize", "languages"),
)


class Translator(Task[Derivation, Translation], command="translate"):
    """Write each sentence's best translation under a model, and prove that it is the best.

    INPUT is files or folders with one tokenised sentence a line; without it, standard input is
    read. The model is phrase-based (Moses) or hierarchical (Joshua, cdec). With none, a tiny
    German-English example is used.

    Examples:
      echo 'ich habe das buch gelesen .' | ddnlp translate
      ddnlp translate --config moses.ini test.de -o test.en --stats test.jsonl
      ddnlp translate --model de-en test.de --compare moses-output.en
      ddnlp translate --config cdec.ini --weights weights test.zh --derivation
      ddnlp translate --forest forests.json.gz --weights weights --lm english.arpa
    """

    model: PathLike | None = option(
        None, "A folder that holds a model's configuration.", role="place", metavar="FOLDER"
    )
    _: KW_ONLY
    config: PathLike | None = option(
        None, "A configuration of Moses, Joshua or cdec.", "-f", "--config", role="place"
    )
    forest: bool = option(False, "INPUT is forests: cdec's JSON, or .tforest.")
    weights_file: PathLike | None = option(
        None, "Weights for cdec or for --forest.", "--weights", role="model"
    )
    costs: bool = option(False, "With --forest: the weights give a cost, to minimise.")
    phrase_table: PathLike | None = option(
        None, "A text phrase table, in place of the model's.", role="model"
    )
    lm: PathLike | None = option(
        None, "An ARPA language model, in place of the model's.", role="model"
    )
    reordering_table: PathLike | None = option(
        None, "A table of type msd-bidirectional-fe.", role="model"
    )
    weight: Sequence[str] = option(
        (), "A feature's weights. May be repeated.", metavar="'NAME= W...'"
    )
    distortion_limit: int | None = option(None, "0: monotone. -1: no limit.")
    table_limit: int | None = option(None, "Targets for each source side. 0: all.")
    filtered: bool | None = option(
        None,
        "Read all input first, and load only what it can use. Default: if it is all there.",
        "--filter/--no-filter",
    )
    tokenize: bool | None = option(
        None,
        "Read raw lines and write text, by Moses' rules. Default: if the model was trained so.",
        "--tokenize/--no-tokenize",
    )
    languages: str | None = option(None, LANGUAGES_HELP, metavar="SOURCE-TARGET")
    lowercase: bool = option(False, "With --tokenize: the model knows only lower case.")
    segmentation: bool = option(False, "Show each phrase's source span.", "-t", "--segmentation")
    derivation: bool = option(False, "Write the tree of hierarchical rules.")
    n_best: int | None = option(None, "Write N derivations in Moses' n-best format.")
    distinct: bool = option(False, "With --n-best: list each string once.")
    compare: PathLike | None = option(
        None, "Another decoder's output: count its search errors.", role="model"
    )
    beam_size: int | None = option(
        None,
        f"For --solver beam. Default: {Limits.beam}, or a grammar's own pop limit.",
        "--beam-size",
        "--pop-limit",
    )
    memory_limit: float = option(
        Limits.memory, "Budget for each record.", metavar="MB", show_default=True
    )
    weights: Mapping[str, Sequence[float]] | None = python_only()  # Like `weight`, as numbers.
    sentences: Iterable[Words] | None = python_only()  # Load only what these can use.
    reads = None

    result_type = Translation
    baselines = ("independent", "beam")

    def load(self) -> None:
        """`notes` lists the warnings of loading."""
        beam = Limits.beam if self.beam_size is None else self.beam_size
        self._limits, self._style = (
            Limits(beam=beam, memory=self.memory_limit),
            Style(self.segmentation, self.derivation),
        )
        self._input: TranslationInput | None = None
        self.in_processes = not self.forest  # A forest is slow to send.
        self._raw = find_raw_text(vars(self))
        self.tokenize = True if self._raw else self.tokenize
        changes = {**parse_changes(self.weight), **(self.weights or {})}
        with collecting_warnings() as self.notes:
            self._comparison = None if self.compare is None else Comparison(self.compare)
            if self.forest:
                self._load_for_forests(changes)
            else:
                self._load_system(changes)
        # A proof has the options alone.
        self.weight = [f"{name}= {' '.join(map(str, row))}" for name, row in changes.items()]

    def _load_for_forests(self, changes: Mapping[str, Sequence[float]]) -> None:
        values = self.option_values() | {"segmentation": self.segmentation or None}
        if given := [name for name in _NOT_FOR_FORESTS if values[name] is not None]:
            flag = "--" + given[0].replace("_", "-")
            raise DdnlpError(f"{flag} does not go with --forest, which takes --weights and --lm")
        files = _name(self.weights_file), _name(self.lm)
        self._forests = ForestDecoder(*files, changes, self._limits, costs=self.costs)

    def _load_system(self, changes: Mapping[str, Sequence[float]]) -> None:
        if self.costs:
            raise DdnlpError("--costs goes with --forest; a model's own weights are scores")
        self._filter = None
        if self.sentences is not None:
            self.sentences = sentences = [self._sentence(own).words for own in self.sentences]
            self._filter = InputFilter(sentences)
        overrides = Overrides(
            phrase_table=_name(self.phrase_table),
            lm=_name(self.lm),
            reordering_table=_name(self.reordering_table),
            distortion_limit=self.distortion_limit,
            table_limit=self.table_limit,
            folder_first=self.config is None,
        )
        ini = locate(
            CONFIGURATION, lambda: find_config(_name(self.model), _name(self.config), overrides)
        )
        system = _load(ini, overrides, _name(self.weights_file), self._filter)
        self.system = system.reweighted(system.features.reweighted(changes)) if changes else system
        if not isinstance(system, HieroSystem):
            if self.derivation:
                raise DdnlpError("a phrase-based model has no tree of rules; use --segmentation")
        elif self.segmentation:
            raise DdnlpError("a hierarchical model has no segmentation; use --derivation")
        elif self.beam_size is None:
            pops = min(system.model.grammar.config.pop_limit, paths.MAX_BEAM)
            self._limits = replace(self._limits, beam=pops)

    def translate(
        self, words: Words, options: Options | None = None, *, distinct: bool = True
    ) -> Translation:
        """Translate one sentence.

        Args:
            words: A list of tokens, or a string.
            options: The solver, its budgets and k best.
            distinct: Whether the k best are different strings, or only different derivations.

        Examples:
            >>> ddnlp.Translator().translate("ich habe das auto gesehen .").text
            'i have seen the car .'
        """
        return self.decode(words, options, distinct=distinct)

    def force(
        self, words: Words, translation: Words, options: Options | None = None
    ) -> Translation:
        """The best derivations of a given translation. The status is `infeasible` if it has none.

        Args:
            words: The source: a list of tokens, or a string.
            translation: The translation, likewise.
            options: The solver, its budgets and k best.
        """
        self.check(options := options or Options())
        found = self._search(self._sentence(words).words, options, False, _tokens(translation))
        return found.concluded(Translation)

    def record(self, value: Any) -> Sentence | Forest:
        return value if isinstance(value, Sentence | Forest) else self._sentence(value)

    def _sentence(self, value: Words) -> Sentence:
        if self._raw is None or not isinstance(value, str):
            return Sentence("", 1, "text", _tokens(value))
        return Sentence("", 1, "text", self._raw.words(value), raw_text=value)

    def check(self, options: Options) -> None:
        super().check(options)
        if (self.n_best or 1) > 1 and not options.exact:
            raise DdnlpError("an n-best list needs the exact search; drop --no-exact or --n-best")
        check_path_options(self._listing(options))

    def _listing(self, options: Options) -> Options:
        return options if self.n_best is None else replace(options, k_best=self.n_best)

    def search(self, record: Any, options: Options, **given: Any) -> Found[Derivation]:
        distinct = given.pop("distinct", self.distinct or self.n_best is None)
        if given:
            raise DdnlpError(f"a translation takes no argument {min(given)!r}")
        if self.forest:
            return self._forests.search(record, self._listing(options), distinct=distinct)
        found = self._search(record.words, self._listing(options), distinct, None)
        if self._raw is not None and found.answers:
            found.fields["detokenised"] = self._raw.text(
                found.answers[0].text, record.raw_text or ""
            )
        return found

    def search_block(
        self, records: Sequence[Any], ids: Sequence[int], options: Options
    ) -> Iterator[Found[Derivation]]:
        for record, record_id in zip(records, ids, strict=True):
            found = self.search(record, options)
            if self._comparison is not None:
                line = self._comparison.translation(record.words, record_id)
                theirs = self.force(record.words, line, Options(time_limit=options.time_limit))
                verdict = verdict_on(found.concluded(Translation), theirs)
                found.fields["more"] = {"compared": verdict, "compared_score": theirs.score}
            yield found

    def _search(
        self, words: list[str], options: Options, distinct: bool, forced: list[str] | None
    ) -> Found[Derivation]:
        system, marked, only = self.system, split_markup(words).checked(), self._filter
        is_hierarchical = isinstance(system, HieroSystem)
        words = [*system.source(marked.words)] if isinstance(system, HieroSystem) else marked.words
        if (
            words
            and only
            and not (only.passes(words) and (not is_hierarchical or only.may_meet(words)))
        ):
            raise RecordError("the model was loaded for other sentences; load it for this one too")
        if marked.grammars:
            if not isinstance(system, HieroSystem):
                raise RecordError(ONLY_CDEC)
            system = HieroSystem(system.model.with_grammars(marked.grammars, words))
        found = search_sentence(
            system, words, options, self._limits, distinct=distinct, forced=forced
        )
        if marked.grammars and options.proof:
            found.add_to_proof(grammars=[*map(file_hash, system.files[-len(marked.grammars) :])])
        if found.answers and found.answers[0].copied >= max(2, len(words) / 2):
            warn(_MANY_COPIES + ("" if self._raw else "; for raw text, give --tokenize"))
        return found

    @classmethod
    def for_run(cls, fields: dict[str, Any], settings: Settings, options: Options) -> Self:
        source = None
        if not fields["forest"]:
            source = TranslationInput(settings.files, fields["filtered"], find_raw_text(fields))
        translator = cls(**fields, sentences=source.sentences if source else None)
        translator._input = source
        if translator._comparison and source and source.sentences is not None:
            translator._comparison.require(len(source.sentences))
        for note in translator.notes:
            warn(note)
        return translator

    def begin(self, settings: Settings, options: Options) -> Settings:
        if self.n_best is not None and settings.ranked:
            raise DdnlpError("give either --n-best or --k-best, not both")
        return settings

    def read(self, path: str) -> Iterator[Sentence | Forest]:
        if self.forest:
            return read_forests(path)
        return read_source(path, self._raw) if self._input is None else self._input.read(path)

    def suffix(self, is_ranked: bool) -> str:
        return ".nbest" if self.n_best is not None else ".tsv" if is_ranked else ".txt"

    def write(self, record: Any, result: Translation, entry: Entry) -> str:
        if self.n_best is None:
            return entry.lines([(one.score, self._style.show(one)) for one in result.candidates])
        if self.forest:
            return self._style.nbest(entry.id - 1, result.candidates, {})
        # A list in a file of its own must line up with that file's references.
        number, features = record.line if entry.is_in_folder else entry.id, self.system.features
        return self._style.nbest(
            number - 1, result.candidates, features.named(0 * features.weights)
        )

    def finish(self, record: Any, output: str, is_ranked: bool) -> str:
        if self._raw is None or self.n_best is not None or self.segmentation or self.derivation:
            return output
        return self._raw.output(output, record.raw_text or "", is_ranked)

    def json_form(self) -> Form:
        return "line" if self.n_best is None else "lines"

    @property
    def tallied(self) -> Sequence[str]:
        return ["compared"] * (self.compare is not None)

    def end(self, records: int, tallies: Mapping[str, Counter[str]]) -> str | None:
        return (
            None
            if self._comparison is None
            else self._comparison.summary(records, tallies["compared"])
        )


def _load(
    config: str | None,
    overrides: Overrides,
    weights_file: str | None,
    only: InputFilter | None,
) -> System:
    if config is not None and (dialect := find_dialect(config)):
        return HieroSystem.load(config, dialect, overrides, weights_file, only)
    if weights_file is not None:
        raise DdnlpError(
            "--weights goes with --forest, or a cdec or Joshua configuration; "
            "change a phrase-based model's weights with --weight"
        )
    return PhraseSystem.load(config, overrides, only)


def _name(path: PathLike | None) -> str | None:
    return None if path is None else os.fspath(path)


def _tokens(words: Words) -> list[str]:
    if isinstance(words, str):
        return split_tokens(words.rstrip("\r\n"))
    tokens = list(words)
    if not all(isinstance(word, str) and split_tokens(word) == [word] for word in tokens):
        raise DdnlpError("give a sentence as one string, or as strings without spaces")
    return tokens
