"""Marks that split phrase labels by what they hold, after Klein and Manning (2003).

A phrase has one mark for each of its label's *voters*. Its children vote from left to right, the
first vote that is cast is the mark, and with none the mark is empty. So marks are a function of
the printed tree, and a rule can enforce them by remembering which are still owed.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple


class Kind(NamedTuple):
    """A label with its marks, or a tag with the frequent word that it is split by, if any."""

    label: str
    is_tag: bool
    marks: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "~".join([self.label, *filter(None, self.marks)])


# The marks that later children must still vote for; None where the vote has been cast.
Owed = tuple[str | None, ...]
# (child, is it the first, is it the last) -> its vote, or "" for none
Voter = Callable[[Kind, bool, bool], str]

_FINITE = {"VBD", "VBP", "VBZ", "MD"}
_VERBS = _FINITE | {"VB", "VBG", "VBN", "TO"}
# Chosen on a slice of GUM's training set.
_PREPOSITIONS = {"as", "at", "by", "for", "from", "in", "of", "on", "to", "with"}


def _only_child(child: Kind, first: bool, last: bool) -> str:
    return "unary" if first and last else ""


def _verb_form(child: Kind, first: bool, last: bool) -> str:
    if child.label in _VERBS:
        return "finite" if child.label in _FINITE else child.label
    return child.marks[0] if child.label == "VP" and not child.is_tag else ""


def _clause_form(child: Kind, first: bool, last: bool) -> str:
    return child.marks[0] if child.label in ("VP", "S") and not child.is_tag else ""


def _subject(child: Kind, first: bool, last: bool) -> str:
    return {"NP": "subject", "VP": "gapped", "S": "subject"}.get(child.label, "")


def _has_verb(child: Kind, first: bool, last: bool) -> str:
    verbal = child.label in ("VP", "S", "SBAR", "SQ", "SINV") or "verbal" in child.marks
    return "verbal" if verbal and not child.is_tag else ""


def _noun_phrase_form(child: Kind, first: bool, last: bool) -> str:
    if last and child.label == "POS":
        return "possessive"
    if first and last and child.label == "PRP":
        return "pronoun"
    if child.label == "NP" and not child.is_tag and "possessive" not in child.marks:
        return "nested"
    return "unary" if first and last else ""


def _preposition(child: Kind, first: bool, last: bool) -> str:
    word = child.marks[0] if first and child.is_tag and child.marks else ""
    return word if word in _PREPOSITIONS else ""


def _opener(child: Kind, first: bool, last: bool) -> str:
    if first and child.marks == ("that",):
        return "that"
    return child.label if first and child.label in ("WHNP", "WHADVP", "S") else ""


def _case(child: Kind, first: bool, last: bool) -> str:
    """What follows the hyphen in tags such as N-D, as the historical treebanks write case."""
    stem, _, case = child.label.rpartition("-")
    return case if child.is_tag and stem else ""


_VOTERS: dict[str, tuple[Voter, ...]] = {
    "VP": (_verb_form,),
    "S": (_clause_form, _subject),
    "NP": (_noun_phrase_form, _has_verb, _case),
    "PP": (_preposition, _has_verb),
    "SBAR": (_opener,),
    "ADJP": (_only_child,),
    "ADVP": (_only_child,),
}


@lru_cache(1 << 16)
def votes(label: str, child: Kind, first: bool, last: bool) -> tuple[str, ...]:
    return tuple(voter(child, first, last) for voter in _VOTERS.get(label, ()))


def marks_of(label: str, children: list[Kind]) -> tuple[str, ...]:
    end = len(children) - 1
    ballots = [votes(label, child, i == 0, i == end) for i, child in enumerate(children)]
    return tuple(next(filter(None, cast), "") for cast in zip(*ballots, strict=True))


def still_owed(label: str, owed: Owed, child: Kind, first: bool, last: bool) -> Owed | None:
    """What is owed after a child's votes, or None if a phrase so marked cannot have that child."""
    return _settle(owed, votes(label, child, first, last), last) if owed else ()


@lru_cache(1 << 16)
def _settle(owed: Owed, cast: tuple[str, ...], last: bool) -> Owed | None:
    if any(vote and mark not in (None, vote) for mark, vote in zip(owed, cast, strict=True)):
        return None
    after = tuple(None if vote else mark for mark, vote in zip(owed, cast, strict=True))
    if last:
        return None if any(after) else ()
    return after
