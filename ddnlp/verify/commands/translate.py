"""`translate`. A proof names its answers' derivations; the search under its bound is repeated."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any

from ddnlp.formats.found_files import CONFIGURATION, finding, locate
from ddnlp.formats.limits import MAX_HIERO_WORDS, MAX_PHRASE_WORDS
from ddnlp.formats.streams import display_name, legacy_blocks
from ddnlp.formats.text.sentences import text_sentences
from ddnlp.formats.translation import forests as forest_files
from ddnlp.formats.translation.hiero_config import read_weights
from ddnlp.formats.translation.markup import split_markup
from ddnlp.formats.translation.nbest import format_nbest_line, format_segments
from ddnlp.formats.translation.phrase_table import BARS
from ddnlp.formats.translation.raw_text import SETTINGS_NAME, read_raw_lines
from ddnlp.formats.translation.rules import joshua_escape, joshua_unescape
from ddnlp.models.translation import config as configs
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.verify.checker import Checker, Header
from ddnlp.verify.claims import Answer, Case, Claim, Listed, number, require, require_precision
from ddnlp.verify.translation.forest_search import ForestSearch
from ddnlp.verify.translation.forests import Edge, Forest, Grammar, Scorer
from ddnlp.verify.translation.phrase_search import PhraseSearch
from ddnlp.verify.translation.phrases import PhraseModel
from ddnlp.verify.translation.scoring import Derivation, LanguageModel

# Up to this distortion limit, true coverage bounds better than any multipliers, and is cheap.
_NARROW_LIMIT = 6
_NOT_SHOWN = "the output is not what its derivation writes"

_Problem = tuple[Callable[[Any], Derivation], Callable[[float, Listed], None]]


class TranslateChecker(Checker[Any]):
    def __init__(self, header: Header) -> None:
        super().__init__(header)
        options = self._options = header.options
        self._changes = configs.parse_changes(options["weight"])
        self._distinct = options["distinct"] or options["n_best"] is None
        self._model: PhraseModel | Grammar | None = None
        with finding() as found:
            self._raw = configs.find_raw_text(options) if options.get("tokenize") else None
            self._require_hashes([found.paths.get(SETTINGS_NAME)])
        # The input says which part of a model to load.
        self.needs_all_records = not options["forest"]
        if options["forest"]:
            file, lm = header.model("weights"), header.model("lm")
            weights = {} if file is None else read_weights(file)
            weights |= {name: weight for name, (weight,) in self._changes.items()}
            sign = -1 if options["costs"] else 1
            self._weights = {n: w if n == "lm" else sign * w for n, w in weights.items()}
            self._lm = None if lm is None else LanguageModel(lm, None)

    def read(self, path: str) -> Iterable[Any]:
        if self._options["forest"]:
            return forest_files.read_forests(path)
        if self._raw is not None:
            return read_raw_lines(path, self._raw.words)
        lines = chain.from_iterable(legacy_blocks(path, strict=False))
        return text_sentences(display_name(path), lines)

    def prepare(self, records: Sequence[tuple[Any, Claim]]) -> None:
        options, only = self._options, InputFilter(record.words for record, _ in records)
        names = ("phrase_table", "lm", "reordering_table", "distortion_limit", "table_limit")
        given = {name: options[name] for name in names}
        overrides = configs.Overrides(**given, folder_first=options["config"] is None)
        ini = locate(
            CONFIGURATION,
            lambda: configs.find_config(options["model"], options["config"], overrides),
        )
        self._require_hashes([ini])
        if ini is not None and (dialect := configs.find_dialect(ini)):
            hiero = configs.configure_hiero(ini, dialect, overrides, options["weights"])
            files = [hiero.lm, hiero.weights_file, *(grammar.file for grammar in hiero.grammars)]
            self._require_hashes(file.path for file in files if file)
            self._model = Grammar(hiero, {n: w for n, (w,) in self._changes.items()}, only)
        else:
            config = configs.configure_phrases(ini, overrides)
            self._require_hashes(feature.path for feature in config.features.values())
            self._model = PhraseModel(config, self._changes, only)

    def _require_hashes(self, paths: Iterable[str | None]) -> None:
        for path in filter(None, paths):
            self.header.require_hash(path)

    def _source(self, words: list[str]) -> list[str]:
        """Without markup, and without the reference that cdec's input may go on with."""
        words = split_markup(words).words
        is_cdec = isinstance(self._model, Grammar) and not self._model.is_joshua
        return words[: words.index(BARS)] if is_cdec and BARS in words else words

    def finish(self, record: Any, output: str) -> str:
        options = self._options
        if self._raw is None or any(
            options[own] for own in ("n_best", "segmentation", "derivation")
        ):
            return output
        return self._raw.output(output, record.raw_text or "", options["k_best"] is not None)

    def is_empty(self, record: Any) -> bool:
        return self._model is not None and not self._source(record.words)

    def is_too_long(self, record: Any) -> bool:
        most = MAX_HIERO_WORDS if isinstance(self._model, Grammar) else MAX_PHRASE_WORDS
        return self._model is not None and len(self._source(record.words)) > most

    def case(self, record: Any, claim: Claim) -> Case:
        if isinstance(self._model, PhraseModel):
            rescore, refute = self._phrases(self._model, self._source(record.words), claim)
        elif isinstance(self._model, Grammar):
            grammar, words = self._model, self._source(record.words)
            if written := split_markup(record.words).grammars:
                grammar = grammar.with_grammars(written, claim.proof.get("grammars"), words)
            rescore, refute = self._parsed(grammar, words)
        else:
            rescore, refute = self._given(record)
        found = [*map(rescore, claim.proof["derivations"])] if claim.has_answer else []
        return Case(self._answers(record, claim, found), refute)

    def _phrases(self, model: PhraseModel, words: list[str], claim: Claim) -> _Problem:
        options, multipliers = model.options(words), None
        if "multipliers" in claim.proof and model.limit > _NARROW_LIMIT:
            multipliers = [*map(number, claim.proof["multipliers"])]
            # Larger ones could drown the scores in rounding.
            most = 1e6 * max(1.0, abs(claim.score or 0))
            is_usable = len(multipliers) == len(words) and max(map(abs, multipliers)) <= most
            require(is_usable, "each word needs one multiplier, of a size like the scores'")

        def refute(limit: float, listed: Listed) -> None:
            highest = max(option.score for own in options.values() for option in own)
            require_precision(len(words) * max(highest, 0), limit)
            PhraseSearch(model, options, multipliers).refute(limit, listed, self._distinct)

        return partial(model.rescore, options), refute

    def _parsed(self, grammar: Grammar, words: list[str]) -> _Problem:
        if not grammar.is_joshua:
            return self._forest(grammar.parse(words), grammar.scorer, str)
        given = {joshua_escape(word): word for word in words}
        forest = grammar.parse([*map(joshua_escape, words)])
        return self._forest(forest, grammar.scorer, lambda w: given.get(w) or joshua_unescape(w))

    def _given(self, record: forest_files.Forest) -> _Problem:
        scorer = Scorer(self._weights, self._lm, "lm", -1)
        if record.format == "json":
            scorer = Scorer(self._weights, self._lm, "LanguageModel", 1, "LanguageModel_OOV")
        replaced = (scorer.lm_name, scorer.unknown_name) if self._lm else ()
        edges: dict[Any, list[Edge]] = {}
        for name, (head, tails, rule) in enumerate(record.edges):
            values = [v * (n not in replaced) for n, v in zip(rule.names, rule.values, strict=True)]
            edges.setdefault(head, []).append(Edge(name, rule._replace(values=values), tails))
        return self._forest(Forest(edges, record.nodes - 1), scorer, str)

    def _forest(self, forest: Forest, scorer: Scorer, spell: Callable[[str], str]) -> _Problem:
        def refute(limit: float, listed: Listed) -> None:
            search = ForestSearch(forest, scorer)
            require_precision(search.gain, limit)
            search.refute(limit, listed, self._distinct)

        return partial(scorer.rescore, forest, spell=spell), refute

    def _answers(self, record: Any, claim: Claim, found: list[Derivation]) -> list[Answer]:
        """The output must show these derivations, and no others."""
        answers = [(one.words if self._distinct else one.key, one.score) for one in found]
        lines = claim.output.removesuffix("\n").split("\n") * claim.has_answer
        require(len(lines) == len(found), "each line of the output needs one derivation")
        if self._options["n_best"] is not None:
            for line, one in zip(lines, found, strict=True):
                self._check_nbest(line, one, (claim.id - 1, record.line - 1))
            return answers
        pending = zip(found, answers, strict=True)

        def match(text: str) -> Answer:
            one, answer = next(pending)
            shown = (
                format_segments(one.segments)
                if self._options["segmentation"]
                else " ".join(one.shown)
            )
            require(text == (one.tree if self._options["derivation"] else shown), _NOT_SHOWN)
            return answer

        return claim.answers(match)

    def _check_nbest(self, line: str, one: Derivation, ids: Sequence[int]) -> None:
        segments = one.segments if self._options["segmentation"] else None
        _, words, _, _, *rest = format_nbest_line(0, one.shown, {}, 0, segments)[:-1].split(" ||| ")
        rest += [one.tree.replace(BARS, "&#124;" * 3)] * self._options["derivation"]
        sentence, text, values, total, *more = line.split(" ||| ")
        require(int(sentence) in ids and (text, more) == (words, rest), _NOT_SHOWN)
        stated, name, i = {("", 0): float(total)}, "", 1
        for token in values.split():
            if token.endswith("="):
                name, i = token[:-1], 0
            else:
                stated[name, i], i = float(token), i + 1
        rows = {"": [one.score], **one.features}
        true = {(name, i): value for name, row in rows.items() for i, value in enumerate(row)}
        for key in stated.keys() | true.keys():
            is_close = math.isclose(
                stated.get(key, 0), true.get(key, 0), rel_tol=1e-5, abs_tol=1e-8
            )
            require(is_close, f"{key[0] or 'the total'} is {true.get(key, 0)!r}, not as listed")


CHECKER = TranslateChecker
