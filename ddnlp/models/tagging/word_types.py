"""Which words consistent tagging links, and the groups of sentences that they connect."""

from collections import Counter
from collections.abc import Sequence

from ddnlp.models.tagging.trigram_tagger import TrigramTagger

# A word is linked if training showed it at most this often, ignoring case. Chosen by hand.
RARE = 2
UNLINKED = -1


def linked_types(tagger: TrigramTagger, sentences: Sequence[Sequence[str]]) -> list[list[int]]:
    """A number for each rare word that occurs again, ignoring case."""
    lowered = [[word.lower() for word in words] for words in sentences]
    counts = Counter(word for words in lowered for word in words)
    seen: Counter[str] = Counter()
    for word, count in tagger.lexicon.word_counts():
        seen[word.lower()] += count
    rare = (word for word, count in counts.items() if count > 1 and seen[word] <= RARE)
    numbers = {word: number for number, word in enumerate(rare)}
    return [[numbers.get(word, UNLINKED) for word in words] for words in lowered]


def components(types: dict[int, list[int]]) -> list[list[int]]:
    """The groups of sentences that shared types connect, in the order of their first sentences."""
    users: dict[int, list[int]] = {}
    for sentence, own in types.items():
        for kind in own:
            if kind != UNLINKED:
                users.setdefault(kind, []).append(sentence)
    groups, placed = [], set()
    for first in types:
        if first in placed:
            continue
        placed.add(first)
        group = [first]
        for sentence in group:
            for kind in types[sentence]:
                new = set(users.pop(kind, ())) - placed
                placed |= new
                group += new
        groups.append(sorted(group))
    return groups
