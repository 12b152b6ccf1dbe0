"""The tagger of `parse-tag`: its scores for words' tags, and for their places in a tree."""

from collections.abc import Sequence

import numpy as np

from ddnlp.formats.own.modelfile import read_model
from ddnlp.formats.own.span_proofs import unpack_word_scores
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.defaults import default_model
from ddnlp.models.grammar.pcfg import Grammar
from ddnlp.models.neural.scores import SPAN_KIND, VERSION
from ddnlp.models.neural.tagger import EncoderTagger
from ddnlp.models.tagging.maxent import WordScores
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.words.places import OTHER_PLACE, places_of
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Claim, require
from ddnlp.verify.problem import Floats
from ddnlp.verify.scorers.network import uses_network


class PlainTagger:
    """`given` is None, or names the scores that are taken from the proof."""

    def __init__(self, header: Header) -> None:
        path, self.given = header.model("tagger"), None
        if uses_network(header, "tagger", SPAN_KIND):
            file = read_model(path or default_model(f"english.{SPAN_KIND}"), SPAN_KIND, VERSION)
            layers = EncoderTagger(file.strings("tags.xpos"), file.strings("labels"))
            self.model, self.places, self.given = (
                layers.chain,
                layers.places,
                "the encoder's scores",
            )
        else:
            self.model = TrigramTagger.load(path)
            self.places = self.model.places

    def word_scores(self, words: Sequence[str], claim: Claim) -> WordScores:
        if self.given is None:
            return self.model.word_scores(words)
        scores = unpack_word_scores(claim.proof, len(words))
        for own, names in zip(scores, (self.model.tags, self.places), strict=True):
            require(own.shape[1] == len(names), "the scores are of other tags or places")
            require(((own <= 0) & (own > -1e150)).all(), "a score is not a usable number")
        return WordScores(*scores)


class Places:
    """A place is OTHER_PLACE unless the tagger has it, and the grammar has it for that tag."""

    def __init__(self, grammar: Grammar, names: Sequence[str]) -> None:
        self._columns = {name: column for column, name in enumerate(names)}
        tags = (grammar.tags[tag] for tag in grammar.symbol_tag.tolist())
        self._sites = set(zip(tags, grammar.symbol_places, strict=False))
        self._symbol_columns = [self._column(place) for place in grammar.symbol_places]

    def of_tree(self, tree: Tree, scores: Floats) -> float:
        sites = zip((tag for _, tag in tree.tagged_words()), places_of(tree), strict=True)
        columns = [self._column(site[1] if site in self._sites else OTHER_PLACE) for site in sites]
        return float(scores[np.arange(len(columns)), columns].sum())

    def of_symbols(self, scores: Floats) -> Floats:
        """By tag symbol and word."""
        return scores.T[self._symbol_columns]

    def _column(self, place: str) -> int:
        return self._columns.get(place, self._columns[OTHER_PLACE])
