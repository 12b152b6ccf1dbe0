"""Translation with a hierarchical grammar.

    maximise  weights . features(derivation)

over the derivations in a sentence's forest, the language model's score of their output included.
"""

from collections.abc import Callable, Sequence

from ddnlp import _core
from ddnlp.formats import limits
from ddnlp.formats.translation.hiero_config import Dialect
from ddnlp.formats.translation.phrase_table import BARS
from ddnlp.formats.translation.rule_trees import RuleTree
from ddnlp.formats.translation.rules import joshua_escape, joshua_unescape
from ddnlp.models.translation.config import Overrides, configure_hiero
from ddnlp.models.translation.features import Features
from ddnlp.models.translation.hiero_model import HieroModel, Parse
from ddnlp.models.translation.input_filter import InputFilter
from ddnlp.models.translation.rule_table import Scoring
from ddnlp.tasks.translate.system import Derivation, Search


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
        only: InputFilter | None,
    ) -> "HieroSystem":
        config = configure_hiero(path, dialect, overrides, weights_file)
        return cls(HieroModel.load(config, only))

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
        tree = RuleTree.grow(iter(rules))
        words = tuple(tree.words([]))
        vector = scoring.vector(rules, words)
        score = float((vector * scoring.features.weights).sum())
        shown = tuple(map(spell, words))
        copied = sum(str(parse.name(label)).startswith("copy:") for label in labels)
        return Derivation(
            shown, score, (), vector, scoring.features, lambda: tree.format(spell)[0], copied
        )

    return Search(problem, read, parse.name)
