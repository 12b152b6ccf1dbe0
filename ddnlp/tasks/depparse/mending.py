"""A valid UD tree near one that is not. It starts the search, and answers if the budget ends.

A word's plainest relation is `root`, `punct`, or one that no rule restricts. Arcs are lifted until
the tree is valid under the plainest relations. Then words that break a rule move to their next best
tag and relation, and in the end to the plainest. So only what the user fixed can stay invalid.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np

from ddnlp.formats.trees import ud_rules
from ddnlp.formats.trees.ud_rules import Annotation, Condition, Violation
from ddnlp.models.dependency.choices import Choices, Ints, Labels, Mask

_Option = tuple[float, int, int]  # A score, a place in the word's shortlist, and a relation.


def lifted(labels: Labels, analysis: Ints, allowed: Mask, projective: bool) -> Ints:
    """The analysis with heads under which the plainest relations break no rule, if `allowed` lets
    them move. A word whose relation is given gets a tag that suits it."""
    mended = analysis.copy()
    for word, relation in labels.given.items():
        faults = [ud_rules.tag_fault(ud_rules.type_of(relation), tag) for tag in labels.tags[word]]
        if faults[mended[1, word]] and None in faults:
            mended[1, word] = faults.index(None)
    tree, heads = labels.annotation(mended), mended[0]
    relations = [
        labels.given.get(word) or _plainest(head, tag)
        for word, (head, tag) in enumerate(zip(tree.heads, tree.tags, strict=True))
    ]
    while True:
        faults_at = ud_rules.violations(tree._replace(heads=heads.tolist(), relations=relations))
        words = {word for rule, word, *_ in faults_at if rule.startswith("leaf-")}
        if any(own.rule == "punct-nonproj" for own in faults_at):
            words.update(_non_projective(heads))
        movable = [w for w in words if heads[heads[w]] > 0 and allowed[heads[heads[w]], w]]
        if not movable:
            break
        heads[movable] = heads[heads[movable]]
    if projective and any(_non_projective(heads)):
        heads[:] = analysis[0]
    return mended


def _plainest(head: int, tag: ud_rules.Tag) -> str:
    return "root" if head == 0 else "punct" if ud_rules.is_punctuation(tag) else "dep"


def _non_projective(heads: Ints) -> Iterator[int]:
    is_below = np.zeros((len(heads), len(heads)), bool)  # By ancestor and word.
    words, above = np.arange(len(heads)), heads.clip(0)
    while above.any():
        is_below[above, words] = True
        above = heads.clip(0)[above]
    for word, head in enumerate(heads.tolist()):
        if head > 0 and not is_below[head, min(head, word) + 1 : max(head, word)].all():
            yield word


def relabelled(labels: Labels, choices: Choices, analysis: Ints) -> Ints:
    """Tags and relations for these heads."""
    start, mended = analysis, analysis.copy()
    tag_starts = np.cumsum(choices.tag_counts) - 1
    listers: dict[int, Callable[[], list[_Option]]] = {}
    for word, head in enumerate(start[0, 1:].tolist(), 1):
        scores = choices.on_arc(head, word)[start[1, head]]
        scores = scores + choices.tag_scores[tag_starts[word - 1] : tag_starts[word], None]
        mended[2, word] = scores[start[1, word]].argmax()
        listers[word] = partial(_options, labels, scores, word, head, start[1, word])

    options, is_changed = cache(lambda word: listers[word]()), True
    while is_changed:
        changed: set[int] = set()
        for violation in ud_rules.violations(tree := labels.annotation(mended)):
            conditions = met_conditions(violation, tree)
            if changed & {condition.word for condition in conditions}:
                continue
            if ways := [*_ways_out(labels, conditions, options)]:
                _, word, rank = max(ways)
                mended[1:, word] = options(word)[rank][1:]
                del options(word)[: rank + 1]
                changed.add(word)
        is_changed = bool(changed)
    return mended


def met_conditions(violation: Violation, tree: Annotation) -> list[Condition]:
    """The conditions on the words that meet all theirs."""
    columns = {"head": tree.heads, "relation": tree.relations, "tag": tree.tags}
    failing = {w for w, column, holds in violation.conditions if not holds(columns[column][w])}
    return [condition for condition in violation.conditions if condition.word not in failing]


def _options(labels: Labels, scores: np.ndarray, word: int, head: int, place: int) -> list[_Option]:
    """From the best down, and then the plainest again. Scores are relative to the best."""
    order = np.argsort(-scores, axis=None, kind="stable")[: np.isfinite(scores).sum()]
    places, relations = np.unravel_index(order, scores.shape)
    values = scores[places, relations]
    options = [
        *zip((values - values[:1]).tolist(), places.tolist(), relations.tolist(), strict=True)
    ]
    plainest = _plainest(head, labels.tags[word][place])
    types = ud_rules.UNRESTRICTED if plainest == "dep" else {plainest}
    for option in options:
        is_plain = word in labels.given or ud_rules.type_of(labels.names[option[2]]) in types
        if option[1] == place and is_plain:
            return [*options, option]
    return options


def _ways_out(
    labels: Labels, conditions: list[Condition], options: Callable[[int], list[_Option]]
) -> Iterator[tuple[float, int, int]]:
    """For each condition on a tag or a relation, the first option that fails it, with its word."""
    for word, column, holds in conditions:
        for rank, (score, place, relation) in enumerate(options(word) if column != "head" else ()):
            if not holds(
                labels.tags[word][place] if column == "tag" else labels.relation(word, relation)
            ):
                yield score, word, rank
                break
