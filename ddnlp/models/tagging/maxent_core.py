"""The maxent tagger's sums of weights, taken by the core."""

from copy import copy
from dataclasses import replace

from ddnlp import _core
from ddnlp.models.tagging.maxent import WEIGHT_STEP, WordScorer
from ddnlp.models.tagging.trigram_tagger import TrigramTagger


def compiled(tagger: TrigramTagger) -> TrigramTagger:
    """A tagger with the same scores, which it computes faster."""
    if not isinstance(tagger.lexicon, WordScorer):
        return tagger
    lexicon, width = copy(tagger.lexicon), tagger.lexicon.width
    weights, reader = lexicon.weights, lexicon.reader(_core.TaggerWord)
    table = _core.FeatureTable(width, lexicon.keys, weights.offsets, weights.tags, weights.values)
    lexicon.sums = lambda forms: table.scores(reader.read(forms)).reshape(-1, width) * WEIGHT_STEP
    return replace(tagger, lexicon=lexicon)
