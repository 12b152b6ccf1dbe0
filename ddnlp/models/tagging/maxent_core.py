"""The maxent tagger's scores for words, computed by the core."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache

from ddnlp import _core
from ddnlp.models.tagging.maxent import PLACE_WEIGHT, WEIGHT_STEP, WordScorer, WordScores
from ddnlp.models.tagging.maxent_features import EDGE, plain_word
from ddnlp.models.tagging.trigram_tagger import TrigramTagger
from ddnlp.models.words.lexicon import CACHED_WORDS
from ddnlp.models.words.lexicon_training import FREQUENT
from ddnlp.models.words.spelling import OPENING, VERBAL_TAGS, case_variants, shape


def compiled(tagger: TrigramTagger) -> TrigramTagger:
    """A tagger with the same scores, which it computes faster."""
    if not isinstance(tagger.lexicon, WordScorer):
        return tagger
    lexicon, tags = copy(tagger.lexicon), len(tagger.tags)
    weights, counts, classes = lexicon.weights, lexicon.counts, lexicon.classes
    width, edges = lexicon.width, [_core.TaggerWord(*EDGE)] * 2
    table = _core.FeatureTable(width, lexicon.keys, weights.offsets, weights.tags, weights.values)
    is_verbal = [int(tag.startswith(VERBAL_TAGS)) for tag in tagger.tags]
    vocabulary = _core.TaggerVocabulary(
        lexicon.forms, counts.offsets, counts.tags, counts.values, is_verbal, FREQUENT
    )

    @lru_cache(CACHED_WORDS)
    def describe(form: str) -> _core.TaggerWord:
        word = plain_word(form)
        numbers = classes.numbers(form.removeprefix(OPENING)) if classes else []
        texts = [form, word, word.lower(), shape(word), *case_variants(form)]
        return vocabulary.describe(texts, numbers, form.startswith(OPENING), word[:1].isupper())

    def form_scores(forms: Sequence[str]) -> WordScores:
        row = [*edges, *map(describe, forms), *edges]
        by_tag, by_place = table.scores(row, tags, WEIGHT_STEP, PLACE_WEIGHT * WEIGHT_STEP)
        return WordScores(
            by_tag.reshape(len(forms), tags), by_place.reshape(len(forms), width - tags)
        )

    lexicon.form_scores = form_scores
    return replace(tagger, lexicon=lexicon)
