"""What the maxent tagger sees of a word. maxent_keys.py combines it with neighbours.

Stored files rest on these features: a change needs a new format version. For decoding,
core/tasks/tagging/vocabulary.cpp has the same ones, faster.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Generic, NamedTuple, TypeVar

from ddnlp.models.words import spelling
from ddnlp.models.words.classes import WordClasses
from ddnlp.models.words.lexicon import CACHED_WORDS

# How often a form had each tag, by the tag's number.
TagCounts = Mapping[int, int]
Word = TypeVar("Word")

EDGE = b"edge\t" * 5, b"edge\t\n" * 5, False, False  # What `make` takes for a boundary.

_COMMON = 40  # The spelling of a word seen this often adds nothing. Chosen by hand.
_RARE = 10  # Likewise.
_NO_SEPARATORS = str.maketrans("\t\n", "  ")


class _Traits(NamedTuple):
    name: str  # In lower case; empty if unknown.
    kind: str  # Its likely tags, or else its shape and last letter.
    usual: str  # The likeliest.
    case: str
    ending: str


class FeatureReader(Generic[Word]):
    """`counts` gives a form's tags in training, and `usual_tag` the commonest of them.

    `make` takes a word's traits, its features, and whether it is a verb and is capitalised. A tab
    ends each trait and feature, and a line holds the features for one place in the window.
    """

    def __init__(
        self,
        tags: Sequence[str],
        counts: Callable[[str], TagCounts],
        usual_tag: Mapping[str, int],
        classes: WordClasses | None,
        make: Callable[[bytes, bytes, bool, bool], Word],
    ) -> None:
        self._counts, self._usual_tag, self._make = counts, usual_tag, make
        self._classes = classes
        self._is_verbal = [tag.startswith(spelling.VERBAL_TAGS) for tag in tags]
        self._word = lru_cache(CACHED_WORDS)(self._describe)
        self._edges = [make(*EDGE)] * 2

    def read(self, forms: Sequence[str]) -> list[Word]:
        """The sentence, with two boundaries at each end."""
        return [*self._edges, *map(self._word, forms), *self._edges]

    def _describe(self, form: str) -> Word:
        counts = self._counts(form)
        total = sum(counts.values())
        others: dict[int, int] = {}
        for variant in spelling.case_variants(form):
            for tag, count in self._counts(variant).items():
                others[tag] = others.get(tag, 0) + count
        opening = spelling.OPENING if form.startswith(spelling.OPENING) else ""
        word = plain_word(form)
        lower, shape = word.lower(), spelling.shape(word)
        case = "^" if opening else shape[:2]
        likely = _likely_tags(counts or others)
        kind = ",".join(map(str, likely)) if likely else f"{shape[:3]}{lower[-1:]}"
        if not counts:
            kind += f"?{case}"
        name, usual = (lower, str(likely[0])) if likely else ("", kind)
        classes = spelling.classes_of(form, self._classes)
        if classes and total < _RARE:  # Its classes then say more than its counts.
            kind += classes[0]
            name = name if total > 1 else classes[-1]

        own = [
            f"kind {kind} {min(total.bit_length(), 3)}",
            f"word {name}",
            f"case {case}",
            *classes,
        ]
        if counts:
            own += [f"form {case} {word}", *_shares("seen", counts)]
        if total < _COMMON:
            if others:
                own += _shares(f"other {case} {bool(counts)}", others)
            spelt = spelling.features(opening + word, self._usual_tag, classes)
            own += spelt
            if total < 2:
                own.append("new " + "\tnew ".join(spelt))
        shared = "".join(own + "\t" for own in classes)
        near = f"word {name}\tkind {kind}\tshape {shape}\tsuffix {lower[-2:]}\t{shared}\n"
        far = f"word {name}\tusual {usual}\tcase {case}\t{shared}\n"
        traits = "\t".join(_Traits(name, kind, usual, case, lower[-2:])) + "\t"
        features = far + near + "\t".join(own) + "\t\n" + near + far
        return self._make(
            traits.encode("utf-8", "surrogatepass"),
            features.encode("utf-8", "surrogatepass"),
            bool(likely) and self._is_verbal[likely[0]],
            word[:1].isupper(),
        )


def plain_word(form: str) -> str:
    """Without the opening mark, tabs and line breaks."""
    word = form.removeprefix(spelling.OPENING)
    return word if word.isprintable() else word.translate(_NO_SEPARATORS)


def _likely_tags(counts: TagCounts) -> list[int]:
    ranked = sorted(counts, key=lambda tag: (-counts[tag], tag))[:3]
    return [tag for tag in ranked if 12 * counts[tag] >= counts[ranked[0]]]


def _shares(prefix: str, counts: TagCounts) -> list[str]:
    """Each tag with its rough share, and with how much evidence there is."""
    total = sum(counts.values())
    evidence = min(total.bit_length(), 4)
    features = [f"{prefix} {tag}" for tag in counts]
    features += [f"{prefix} {tag} {3 * count // total} {evidence}" for tag, count in counts.items()]
    return features
