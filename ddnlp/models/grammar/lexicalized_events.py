"""The events by which a lexicalised grammar makes a tree, for training and for scoring."""

from collections.abc import Sequence
from typing import NamedTuple

from ddnlp.formats.trees.tree import Tree
from ddnlp.models.grammar.head_rules import best_ranked
from ddnlp.models.grammar.lexicalized import LEFT, NONE, RIGHT, is_verb_tag, word_keys
from ddnlp.models.grammar.pcfg import Grammar

Event = tuple[int, ...]


class TreeEvents(NamedTuple):
    """`places` has the position of the word that each of `words` makes."""

    heads: list[Event]
    modifiers: list[Event]
    words: list[Event]
    places: list[int]


# A symbol; its head's tag, word and position; and whether it holds a verb.
_Constituent = tuple[int, int, int, int, bool]
_STOP: _Constituent = (NONE, NONE, NONE, NONE, False)  # The root's parent, too.


class EventLister:
    def __init__(self, plain: Grammar, vocabulary: Sequence[str], ranks: list[list[int]]) -> None:
        self._tags = {tag: n for n, tag in enumerate(plain.tags)}
        self._labels = {label: n for n, label in enumerate(plain.labels, len(plain.tags))}
        self._words = {word: n for n, word in enumerate(vocabulary)}
        self._ranks = ranks

    def of(self, tree: Tree) -> TreeEvents:
        events = TreeEvents([], [], [], [])
        preorder, pending = [], [tree]
        while pending:
            preorder.append(node := pending.pop())
            pending += [child for child in reversed(node.children) if isinstance(child, Tree)]
        # In reverse preorder, a phrase's children are the latest constituents, the first on top.
        done: list[_Constituent] = []
        keys = word_keys(tree.words())
        for node in reversed(preorder):
            if node.is_tag:
                tag, word = self._tags[node.label], self._words.get(keys.pop(), NONE)
                done.append((tag, tag, word, len(keys), is_verb_tag(node.label)))
                continue
            symbol, children = self._labels[node.label], [done.pop() for _ in node.children]
            ranks = self._ranks[symbol - len(self._tags)]
            place = best_ranked([ranks[child[0]] for child in children])
            head = children[place]
            events.heads.append((symbol, head[1], head[2], head[0]))
            _add_side(events, symbol, head, RIGHT, [*children[place + 1 :], _STOP])
            _add_side(events, symbol, head, LEFT, [*reversed(children[:place]), _STOP])
            done.append((symbol, *head[1:4], any(child[4] for child in children)))
        _add_side(events, NONE, _STOP, RIGHT, done)
        return events


def _add_side(
    events: TreeEvents, phrase: int, head: _Constituent, side: int, sisters: list[_Constituent]
) -> None:
    child, head_tag, head_word = head[:3]
    latest, verb = NONE, False
    for symbol, tag, word, place, has_verb in sisters:
        events.modifiers.append(
            (phrase, side, latest, child, verb, head_tag, head_word, symbol, tag)
        )
        if symbol != NONE:
            events.words.append((tag, symbol, phrase, side, head_tag, head_word, word))
            events.places.append(place)
        latest, verb = symbol, verb or has_verb
