"""Exact translation under any kind of model."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace

from ddnlp import _core
from ddnlp.errors import DdnlpError, RecordError, collecting_warnings, warn
from ddnlp.formats.own.hashes import file_hash
from ddnlp.formats.streams import PathLike, split_tokens
from ddnlp.formats.translation.markup import ONLY_CDEC, split_markup
from ddnlp.models.translation.config import Overrides, find_config, find_dialect
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.solve import paths
from ddnlp.solve.certificate import Certificate
from ddnlp.solve.options import Options
from ddnlp.solve.paths import Limits, check_path_options, solve_paths
from ddnlp.solve.recording import add_reader
from ddnlp.tasks.translate.hierarchical import HieroSystem
from ddnlp.tasks.translate.phrase_based import PhraseSystem
from ddnlp.tasks.translate.system import Search, System, Translation

SOLVERS = (*paths.SOLVERS, "independent")

Words = str | Sequence[str]

_MANY_COPIES = (
    "half or more of a sentence's words were copied untranslated; check that the input has the "
    "model's language, tokens and letter case. --stats counts them as `copied`"
)


class Translator:
    """A translation model, with the command line's options under their names. Threads may share it.

    With no files it is the tiny German-English example. Given `sentences`, only what they can use
    is loaded, and only they can be translated. `notes` lists the warnings of loading.
    """

    def __init__(
        self,
        model: PathLike | None = None,
        *,
        config: PathLike | None = None,
        phrase_table: PathLike | None = None,
        lm: PathLike | None = None,
        reordering_table: PathLike | None = None,
        weights: Mapping[str, Sequence[float]] | None = None,
        weights_file: PathLike | None = None,
        distortion_limit: int | None = None,
        table_limit: int | None = None,
        sentences: Iterable[Words] | None = None,
        beam_size: int | None = None,
        memory_limit: float = Limits.memory,
    ) -> None:
        self._limits = make_limits(beam_size, memory_limit)
        self._filter = None if sentences is None else InputFilter(map(_tokens, sentences))
        overrides = Overrides(
            phrase_table=_name(phrase_table),
            lm=_name(lm),
            reordering_table=_name(reordering_table),
            distortion_limit=distortion_limit,
            table_limit=table_limit,
            folder_first=config is None,
        )
        ini = find_config(_name(model), _name(config), overrides)
        with collecting_warnings() as self.notes:
            system = _load(ini, overrides, _name(weights_file), self._filter)
        self._is_hierarchical = isinstance(system, HieroSystem)
        if beam_size is None and isinstance(system, HieroSystem):
            pops = min(system.model.grammar.config.pop_limit, paths.MAX_BEAM)
            self._limits = replace(self._limits, beam=pops)
        self._system = system.reweighted(system.features.reweighted(weights)) if weights else system
        self._files = [*filter(None, [ini]), *system.files]

    def check(self, options: Options) -> None:
        """Raise DdnlpError if no sentence could be translated under these options."""
        options.require_solver(SOLVERS)
        check_path_options(options)

    def translate(
        self, words: Words, options: Options | None = None, *, distinct: bool = True
    ) -> Translation:
        """Translate tokens, given as a list or as one string.

        The k best are different strings, or without `distinct` different derivations.
        """
        return self._decode(_tokens(words), options, distinct, None)

    def force(
        self, words: Words, translation: Words, options: Options | None = None
    ) -> Translation:
        """The best derivations of one given translation: `infeasible` if the model has none."""
        return self._decode(_tokens(words), options, False, _tokens(translation))

    def _is_loaded_for(self, words: list[str]) -> bool:
        only = self._filter
        return only is None or (
            only.passes(words) and (not self._is_hierarchical or only.may_meet(words))
        )

    def _decode(
        self, words: list[str], options: Options | None, distinct: bool, forced: list[str] | None
    ) -> Translation:
        options = options or Options()
        self.check(options)
        system, marked = self._system, split_markup(words).checked()
        words = [*system.source(marked.words)] if isinstance(system, HieroSystem) else marked.words
        if words and not self._is_loaded_for(words):
            raise RecordError("the model was loaded for other sentences; load it for this one too")
        if marked.grammars:
            if not isinstance(system, HieroSystem):
                raise RecordError(ONLY_CDEC)
            system = HieroSystem(system.model.with_grammars(marked.grammars, words))
        found = decode(system, words, options, self._limits, distinct=distinct, forced=forced)
        if marked.grammars and found.proof is not None:
            found.proof["grammars"] = [*map(file_hash, system.files[-len(marked.grammars) :])]
        if found.candidates and found.candidates[0].copied >= max(2, len(words) / 2):
            warn(_MANY_COPIES)
        return found


def decode(
    system: System,
    words: Sequence[str],
    options: Options,
    limits: Limits,
    *,
    distinct: bool,
    forced: Sequence[str] | None = None,
) -> Translation:
    if not words:
        return Translation(status="infeasible" if forced else "empty")
    if len(words) > system.max_words:
        raise RecordError(
            f"the sentence has {len(words):,} words, and the limit is {system.max_words}; "
            "split it into sentences"
        )
    search = system.search(words, forced=forced, use_lm=options.solver != "independent")
    return solve_search(search, options, limits, distinct=distinct)


def solve_search(
    search: Search, options: Options, limits: Limits, *, distinct: bool
) -> Translation:
    alone = options.solver == "independent"
    problem, read, name = search
    add_reader(problem, read)
    found = solve_paths(
        problem, replace(options, solver=None) if alone else options, limits, distinct=distinct
    )
    if alone:  # Its bound is on another model.
        found = replace(found, rest_bound=float("inf"))
    ranked = sorted(((read(path), path) for path in found.labels), key=lambda pair: -pair[0].score)
    candidates = [derivation for derivation, _ in ranked]
    certificate = found.certificate([c.score for c in candidates], options.k_best)
    values = {field.name: getattr(certificate, field.name) for field in fields(Certificate)}
    if options.proof:
        values["proof"] = {"derivations": [[*map(name, path)] for _, path in ranked]}
        if isinstance(problem, _core.PathProblem) and problem.lowest_part_scores:
            values["proof"]["multipliers"] = problem.lowest_part_scores
    return Translation(candidates=candidates, **values)


def make_limits(beam_size: int | None, memory_limit: float) -> Limits:
    return Limits(beam=Limits.beam if beam_size is None else beam_size, memory=memory_limit)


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
