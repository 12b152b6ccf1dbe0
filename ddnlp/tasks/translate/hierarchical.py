"""Translation with a hierarchical grammar.

    maximise  weights . features(derivation)

over the derivations in a sentence's forest, the language model's score of their output included.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from ddnlp import _core
from ddnlp.errors import DdnlpError
from ddnlp.formats import limits, ptb
from ddnlp.formats.hiero_config import Dialect, Named, read_hiero_config, read_weights
from ddnlp.formats.model_paths import find_text_file
from ddnlp.formats.phrase_table import BARS
from ddnlp.formats.rules import Rule, Slot, joshua_escape, joshua_unescape
from ddnlp.models.features import Features
from ddnlp.models.hiero_model import HieroModel, Parse, is_input_word
from ddnlp.models.input_filter import InputFilter
from ddnlp.models.rule_table import Scoring
from ddnlp.tasks.translate.phrase_based import Overrides
from ddnlp.tasks.translate.system import Derivation, Search

WEIGHTS_NAME = "weights"


class HieroSystem:
    max_words = limits.MAX_HIERO_WORDS

    def __init__(self, model: HieroModel) -> None:
        self.model = model

    @classmethod
    def load(
        cls,
        path: str,
        dialect: Dialect,
        overrides: Overrides,
        weights_file: str | None,
        warn: Callable[[str], None],
        only: InputFilter | None,
    ) -> "HieroSystem":
        for name in ("phrase_table", "reordering_table", "distortion_limit"):
            if getattr(overrides, name) is not None:
                option = name.replace("_", "-")
                raise DdnlpError(f"--{option} is for phrase-based models, and {path} is not one")

        def found(file: Named) -> Named:
            opened = find_text_file(file.path, path, file.place, warn, overrides.folder_first)
            return file._replace(path=opened)

        config = read_hiero_config(path, dialect, warn)
        config.grammars = [g._replace(file=found(g.file)) for g in config.grammars]
        if overrides.lm is not None:
            config.lm = Named(overrides.lm, "--lm")
        elif config.lm is not None:
            config.lm = found(config.lm)
        if overrides.table_limit is not None:
            if (limit := overrides.table_limit) < 0:
                raise DdnlpError(f"the table limit must be 0 (none) or more, not {limit}")
            config.rule_limit = min(limit, 2**31)
        if weights_file is not None:
            config.weights_file = Named(weights_file, "--weights")
        elif config.weights_file is not None:
            config.weights_file = found(config.weights_file)
        elif not config.weights:
            beside = os.path.join(os.path.dirname(path), WEIGHTS_NAME)
            if not os.path.isfile(beside):
                raise DdnlpError(f"{path}: there are no weights; name their file with --weights")
            warn(f"{path}: reading the weights from {beside}")
            config.weights_file = Named(beside, path)
        if config.weights_file is not None:
            config.weights |= read_weights(config.weights_file.path, warn)
        return cls(HieroModel.load(config, warn, only))

    @property
    def features(self) -> Features:
        return self.model.scoring.features

    @property
    def files(self) -> list[str]:
        config = self.model.grammar.config
        named = [config.lm, config.weights_file, *(grammar.file for grammar in config.grammars)]
        return [file.path for file in named if file is not None]

    def reweighted(self, features: Features) -> "HieroSystem":
        return HieroSystem(self.model.reweighted(features))

    def source(self, words: Sequence[str]) -> Sequence[str]:
        """cdec's input may go on with a reference, after three bars."""
        has_reference = self.model.grammar.config.dialect == "cdec" and BARS in words
        return words[: words.index(BARS)] if has_reference else words

    def search(
        self, words: Sequence[str], *, forced: Sequence[str] | None = None, use_lm: bool = True
    ) -> Search:
        model = self.model
        if model.grammar.config.dialect == "cdec":
            return search_forest(model.parse(words), model.scoring, forced, use_lm)
        escaped = [*map(joshua_escape, words)]
        given = dict(zip(escaped, words, strict=True))  # The input's own spelling is kept.
        return search_forest(
            model.parse(escaped),
            model.scoring,
            None if forced is None else [*map(joshua_escape, forced)],
            use_lm,
            lambda word: given.get(word) or joshua_unescape(word),
        )


def search_forest(
    parse: Parse,
    scoring: Scoring,
    forced: Sequence[str] | None,
    use_lm: bool,
    spell: Callable[[str], str] = str,
) -> Search:
    """`spell` gives the output's word for the model's."""
    problem, lm = _core.ForestProblem(parse.forest), scoring.lm
    lm_weight = scoring.lm_weight * use_lm
    if parse.forest is not None and forced is not None:
        numbers = {word: number for number, word in enumerate(parse.words)}
        score = 0 if lm is None else lm_weight * lm.score_sentence(forced)
        problem.force([numbers.get(word, -1) for word in forced], score)
    elif parse.forest is not None and lm is not None and lm_weight:
        problem.score_by(lm.core, lm.numbers(parse.words), lm_weight)

    def read(labels: list[int]) -> Derivation:
        rules = [parse.rules[label] for label in labels]
        tree = _Node.grow(iter(rules))
        words = tuple(tree.words([]))
        vector = scoring.vector(rules, words)
        score = float((vector * scoring.features.weights).sum())
        shown = tuple(map(spell, words))
        return Derivation(shown, score, (), vector, scoring.features, lambda: tree.format(spell)[0])

    return Search(problem, read)


@dataclass(slots=True)
class _Node:
    rule: Rule
    children: list["_Node"] = field(default_factory=list)

    @classmethod
    def grow(cls, preorder: Iterator[Rule]) -> "_Node":
        node = cls(next(preorder))
        for symbol in node.rule.target:
            if isinstance(symbol, int):
                node.children.append(cls.grow(preorder))
        return node

    def words(self, written: list[str]) -> list[str]:
        for symbol in self.rule.target:
            if isinstance(symbol, int):
                self.children[symbol].words(written)
            else:
                written.append(symbol)
        return written

    def format(self, spell: Callable[[str], str], start: int = 0) -> tuple[str, int]:
        """A bracket for each rule, in target order, with its source span. Also the span's end."""
        rule, end = self.rule, start
        parts: list[str] = []
        # A forest's file gives no source sides.
        for symbol in rule.source or [Slot("")] * len(self.children):
            if isinstance(symbol, Slot):
                text, end = self.children[len(parts)].format(spell, end)
                parts.append(text)
            else:
                end += is_input_word(symbol)
        label = rule.label.strip() + (f"{{{start}-{end}}}" if rule.source else "")
        inside = (parts[s] if isinstance(s, int) else ptb.escape(spell(s)) for s in rule.target)
        return f"({' '.join([ptb.escape(label), *inside])})", end
