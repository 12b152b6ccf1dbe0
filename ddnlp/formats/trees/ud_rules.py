"""The universal rules of Universal Dependencies that a tree's tags, heads and relations must obey.

They are those that UD's validator calls errors up to its level 3, under its names for them. A rule
speaks of a relation's type, so `obl` covers `obl:agent`. Words count from 1, and 0 is the root.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial
from operator import eq, ne
from typing import Any, Literal, NamedTuple


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


UPOS = _names("ADJ ADP ADV AUX CCONJ DET INTJ NOUN NUM PART PRON PROPN PUNCT SCONJ SYM VERB X")
RELATIONS = _names(
    "acl advcl advmod amod appos aux case cc ccomp clf compound conj cop csubj dep det discourse "
    "dislocated expl fixed flat goeswith iobj list mark nmod nsubj nummod obj obl orphan parataxis "
    "punct reparandum root vocative xcomp"
)

# The parts of speech that may have a relation. The feature ExtPos takes the place of UPOS.
TAGS = {
    "det": _names("DET PRON"),
    "nummod": _names("NUM NOUN SYM"),
    "advmod": _names("ADV ADJ CCONJ DET PART SYM"),
    "expl": _names("PRON DET PART"),
    "aux": _names("AUX"),
    "cop": _names("AUX PRON DET SYM"),
    "case": UPOS - _names("PROPN ADJ PRON DET NUM AUX"),
    "mark": UPOS - _names("NOUN PROPN ADJ PRON DET NUM AUX INTJ"),
    "cc": UPOS - _names("NOUN PROPN ADJ PRON DET NUM VERB AUX INTJ"),
    "fixed": UPOS - _names("PROPN"),
    "punct": _names("PUNCT"),
}
RELATIONS_OF_PUNCTUATION = _names("punct root")
HEAD_FIRST = _names("conj fixed flat goeswith appos")
AT_MOST_ONE = {"nsubj": "subjects", "csubj": "subjects", "obj": "objects"}
OUTER_SUBJECTS = _names("nsubj:outer csubj:outer")

# The only dependents that a function word may have. Any but punctuation may also have a negation,
# and a possessive determiner those of POSSESSIVE_DEPENDENTS.
_LOOSE = _names("goeswith fixed reparandum conj cc punct")
DEPENDENTS = {
    "case": _LOOSE | _names("advmod obl"),
    "mark": _LOOSE | _names("advmod obl"),
    "clf": _LOOSE | _names("advmod obl"),
    "aux": _LOOSE,
    "cop": _LOOSE,
    "det": _LOOSE | _names("det case advmod obl clf flat compound discourse parataxis"),
    "cc": _LOOSE - _names("cc"),
    "fixed": _LOOSE - _names("cc fixed"),
    "goeswith": _names(""),
    "punct": _names("punct"),
}
POSSESSIVE_DEPENDENTS = _names("appos acl nmod")
_LEAF_RULES = {"case": "mark-case", "mark": "mark-case", "aux": "aux-cop", "cop": "aux-cop"}

# A nominal takes `nmod`, and `obl` only if it is the predicate of a clause.
NOMINAL_TAGS = _names("NOUN PROPN PRON")
NOMINAL_RELATIONS = _names("nsubj obj iobj obl vocative dislocated expl nmod")
SIGNS_OF_A_CLAUSE = _names("cop nsubj csubj")

# No rule forbids these to a word that is not punctuation, below one that is no function word.
UNRESTRICTED = RELATIONS - {*TAGS, *HEAD_FIRST, *AT_MOST_ONE, *DEPENDENTS, "obl", "root"}

_CACHED = 1 << 14  # Given tags and relations may be any text.

Tag = tuple[str, str, str]  # UPOS, XPOS and FEATS.


class Annotation(NamedTuple):
    """Each list has an unused entry for the root. `may_join(word)` says whether the word's other
    columns let it go with the word before it: a space between them, no lemma and no DEPS."""

    heads: Sequence[int]
    relations: Sequence[str]
    tags: Sequence[Tag]
    may_join: Callable[[int], bool]


class Condition(NamedTuple):
    word: int
    column: Literal["head", "relation", "tag"]
    holds: Callable[[Any], bool]


class Violation(NamedTuple):
    """Every tree that meets all the `conditions` breaks this rule at this word.

    Given `most`, so does every tree in which more words than that meet their conditions.
    """

    rule: str
    word: int
    conditions: list[Condition]
    most: int | None = None


def is_universal(relations: Iterable[str], upos: Iterable[str]) -> bool:
    """Whether a model's relations and tags are UD's. It may have no tags."""
    types, tags = {*map(type_of, relations)}, {*upos} - {"_"}
    # An unlabelled treebank has just `root` and `dep`, and so no relation for its punctuation.
    can_punctuate = "punct" in types or bool(tags and "PUNCT" not in tags)
    return {"root"} < types <= RELATIONS and tags <= UPOS and can_punctuate


@lru_cache(_CACHED)
def type_of(relation: str) -> str:
    return relation.partition(":")[0]


@lru_cache(_CACHED)
def _part_of_speech(tag: Tag) -> str:
    features = dict(item.partition("=")[::2] for item in tag[2].split("|"))
    return features.get("ExtPos", tag[0])


def _has(feature: str, tag: Tag) -> bool:
    return feature in tag[2].split("|")


@lru_cache(_CACHED)
def tag_fault(kind: str, tag: Tag) -> str | None:
    """The rule that the tag breaks under this type of relation. One that is not UD's suits all."""
    if tag[0] not in UPOS:
        return None
    if kind == "goeswith":
        return "goeswith-upos" if tag[0] != "X" else "goeswith-feats" if tag[2] != "_" else None
    if _part_of_speech(tag) == "PUNCT" and kind not in RELATIONS_OF_PUNCTUATION:
        return "upos-rel-punct"
    return f"rel-upos-{kind}" if kind in TAGS and _part_of_speech(tag) not in TAGS[kind] else None


def suits(kind: str, tag: Tag, head: int, word: int) -> bool:
    """Whether an arc breaks none of the rules that concern its dependent alone."""
    is_placed = (head == 0) == (kind == "root") and not (head > word and kind in HEAD_FIRST)
    return is_placed and tag_fault(kind, tag) is None


def may_head(kind: str, tag: Tag) -> bool:
    """Whether a word with this tag, unless it is the root, may have a dependent of this type."""
    if kind == "goeswith":
        return not _lacks_typo(tag)
    return not (is_punctuation(tag) and kind != "punct") and not (_is_name(tag) and kind == "fixed")


def _is_name(tag: Tag) -> bool:
    return _part_of_speech(tag) == "PROPN"


def _lacks_typo(tag: Tag) -> bool:
    return tag[0] in UPOS and not _has("Typo=Yes", tag)


def is_punctuation(tag: Tag) -> bool:
    return _part_of_speech(tag) == "PUNCT"


def _head(word: int, head: int) -> Condition:
    return Condition(word, "head", partial(eq, head))


def _is(word: int, *kinds: str) -> Condition:
    return Condition(word, "relation", lambda relation: type_of(relation) in kinds)


def _is_not(word: int, *kinds: str) -> Condition:
    return Condition(word, "relation", lambda relation: type_of(relation) not in kinds)


def violations(tree: Annotation) -> list[Violation]:
    heads, kinds = tree.heads, [*map(type_of, tree.relations)]
    found: list[Violation] = []
    counts: dict[tuple[int, str], int] = {}
    for word in range(1, len(heads)):
        head, kind = heads[word], kinds[word]
        if (head == 0) != (kind == "root"):
            found.append(_root(word, head))
        if rule := tag_fault(kind, tree.tags[word]):
            found.append(_tag(kind, tree.tags[word], word, rule))
        if head > word and kind in HEAD_FIRST:
            is_later = Condition(word, "head", word.__lt__)
            found.append(Violation(f"right-to-left-{kind}", word, [_is(word, kind), is_later]))
        if head and kinds[head] in DEPENDENTS and kind not in DEPENDENTS[kinds[head]]:
            found += _below_function_word(tree, word)
        if group := _counted_among(tree.relations[word]):
            counts[head, group] = counts.get((head, group), 0) + 1
            if counts[head, group] == 2:
                found.append(_too_many(len(heads) - 1, head, group))
        elif kind in _FURTHER_RULES:
            found += _FURTHER_RULES[kind](tree, word)
    return found


def _root(word: int, head: int) -> Violation:
    if head == 0:
        return Violation("0-is-not-root", word, [_head(word, 0), _is_not(word, "root")])
    return Violation("root-is-not-0", word, [Condition(word, "head", bool), _is(word, "root")])


def _tag(kind: str, tag: Tag, word: int, rule: str) -> Violation:
    kinds = [own for own in {*RELATIONS, kind} if tag_fault(own, tag) == rule]
    is_unfit = Condition(word, "tag", lambda own: tag_fault(kind, own) == rule)
    return Violation(rule, word, [_is(word, *kinds), is_unfit])


@lru_cache(_CACHED)
def _counted_among(relation: str) -> str | None:
    return None if relation in OUTER_SUBJECTS else AT_MOST_ONE.get(type_of(relation))


def _too_many(words: int, head: int, group: str) -> Violation:
    def is_counted(relation: str) -> bool:
        return _counted_among(relation) == group

    conditions = [Condition(word, "relation", is_counted) for word in range(1, words + 1)]
    conditions += [_head(word, head) for word in range(1, words + 1)]
    return Violation(f"too-many-{group}", head, conditions, most=1)


def _below_function_word(tree: Annotation, word: int) -> Iterator[Violation]:
    head = tree.heads[word]
    above, kind = type_of(tree.relations[head]), type_of(tree.relations[word])
    may_negate = above != "punct" and "advmod" not in DEPENDENTS[above]
    excused = {"advmod"} if may_negate else POSSESSIVE_DEPENDENTS if above == "det" else set()
    conditions = [_is(head, above), _head(word, head)]
    if kind not in excused:
        conditions.append(_is_not(word, *DEPENDENTS[above], *excused))
    else:
        where, is_excuse = (word, _negates) if may_negate else (head, partial(_has, "Poss=Yes"))
        if is_excuse(tree.tags[where]):
            return
        conditions += [_is(word, *excused), Condition(where, "tag", lambda tag: not is_excuse(tag))]
    yield Violation(f"leaf-{_LEAF_RULES.get(above, above)}", word, conditions)


def _negates(tag: Tag) -> bool:
    return tag[0] in ("PART", "ADV") and _has("Polarity=Neg", tag)


def _fixed(tree: Annotation, word: int) -> Iterator[Violation]:
    if (head := tree.heads[word]) and _is_name(tree.tags[head]):
        conditions = [_is(word, "fixed"), _head(word, head), Condition(head, "tag", _is_name)]
        yield Violation("rel-upos-fixed", head, conditions)


def _oblique(tree: Annotation, word: int) -> Iterator[Violation]:
    head = tree.heads[word]
    if tree.tags[head][0] not in NOMINAL_TAGS or not head:
        return
    if type_of(tree.relations[head]) not in NOMINAL_RELATIONS:
        return
    is_nominal = Condition(head, "tag", lambda tag: tag[0] in NOMINAL_TAGS)
    conditions = [_is(word, "obl"), _head(word, head), _is(head, *NOMINAL_RELATIONS), is_nominal]
    for other in range(1, len(tree.heads)):
        if type_of(tree.relations[other]) in SIGNS_OF_A_CLAUSE and tree.heads[other] == head:
            return
        if other in (word, head):
            continue
        is_elsewhere = Condition(other, "head", partial(ne, head))
        is_below = tree.heads[other] == head
        conditions.append(_is_not(other, *SIGNS_OF_A_CLAUSE) if is_below else is_elsewhere)
    yield Violation("obl-should-be-nmod", word, conditions)


def _split_word(tree: Annotation, word: int) -> Iterator[Violation]:
    """The parts of a word that is split in error are adjacent, and only the first is annotated."""
    head = tree.heads[word]
    joins = [_is(word, "goeswith"), _head(word, head)]
    if not tree.may_join(word):
        yield Violation("goeswith-columns", word, joins[:1])
    if head and _lacks_typo(tree.tags[head]):
        yield Violation(
            "goeswith-missing-typo", word, [*joins, Condition(head, "tag", _lacks_typo)]
        )
    if head < word - 1 and type_of(tree.relations[word - 1]) != "goeswith":
        yield Violation("goeswith-gap", word, [*joins, _is_not(word - 1, "goeswith")])
    elif head < word - 1 and tree.heads[word - 1] != head:
        is_elsewhere = Condition(word - 1, "head", partial(ne, head))
        yield Violation("goeswith-gap", word, [*joins, is_elsewhere])


def _punctuation(tree: Annotation, word: int) -> Iterator[Violation]:
    """No arc passes over a mark from under the mark's own arc, which spans only words below its
    head. The validator has two names for this rule."""
    heads, head = tree.heads, tree.heads[word]
    if abs(word - head) < 2 or not head:
        return
    # Each starts next to the mark. The root counts as beyond it, on either side.
    step, end = (1, len(heads)) if head < word else (-1, 0)
    inside, beyond = range(word - step, head, -step), range(word + step, end, step)
    found = []
    for other in inside:
        if heads[other] in beyond or not heads[other]:
            is_beyond = Condition(other, "head", lambda own: own in beyond or not own)
            found.append([_past(word, other, step), is_beyond])
        elif (heads[other] - head) * step < 0 and (apart := _not_below(heads, other, head)):
            found.append([_head(word, head), *apart])
    for other in beyond:
        if heads[other] in inside:
            is_inside = range(word - step, heads[other] - step, -step).__contains__
            found.append([_past(word, heads[other], step), Condition(other, "head", is_inside)])
    for conditions in found:
        yield Violation("punct-nonproj", word, [_is(word, "punct"), *conditions])


def _past(word: int, other: int, step: int) -> Condition:
    """The word's head is a word on the far side of the other."""
    return Condition(word, "head", lambda head: head > 0 and (other - head) * step > 0)


def _not_below(heads: Sequence[int], word: int, other: int) -> list[Condition]:
    """The arcs that show that the word is neither `other` nor below it; none if it is."""
    paths = []
    for own in (word, other):
        paths.append(path := [own])
        while path[-1]:
            path.append(heads[path[-1]])
    if other in paths[0]:
        return []
    return [_head(own, heads[own]) for own in sorted({*paths[0]} ^ {*paths[1]})]


_FURTHER_RULES = {"fixed": _fixed, "obl": _oblique, "goeswith": _split_word, "punct": _punctuation}
