"""What a word's spelling, and the known words that resemble it, say about its tag."""

import re
from collections.abc import Mapping, Sequence

from ddnlp.models.words.classes import WordClasses

# Put before a capitalised word that opens a sentence, since its capital says less than others.
OPENING = "\t"
# How the tags of verbs begin, in the Penn and universal sets.
VERBAL_TAGS = ("V", "MD", "TO", "AUX")

_LONGEST_SUFFIX = 5
_LONGEST_PREFIX = 3
_LONGEST_SHAPE = 6
_PIECES = re.compile(r"[-/]")


def word_forms(words: Sequence[str]) -> list[str]:
    """The words, with the first one after any opening punctuation marked if it has a capital."""
    forms = list(words)
    for position, word in enumerate(words):
        if word[:1].isalnum():
            if word[0].isupper():
                forms[position] = OPENING + word
            break
    return forms


def case_variants(form: str) -> list[str]:
    """The other forms that may be the same word."""
    word = form.removeprefix(OPENING)
    variants = dict.fromkeys((word.lower(), word, word.capitalize()))
    if form == word:
        variants[OPENING + word.capitalize()] = None
    return [variant for variant in variants if variant != form]


def features(form: str, usual_tag: Mapping[str, int], classes: Sequence[str] = ()) -> list[str]:
    """`usual_tag` gives the commonest tag of each known form. The form's own is never used.

    `classes` are those of `classes_of`.
    """
    word = form.removeprefix(OPENING)
    lower = word.lower()
    outline = shape(word)
    case = ("^" if word != form else "") + outline[:2]
    found = ["bias", f"shape {outline}", f"length {case} {min(len(word), 8)}"]
    found += [f"suffix {lower[-n:]}" for n in range(1, min(len(word), _LONGEST_SUFFIX + 1))]
    found += [f"prefix {lower[:n]}" for n in range(2, min(len(word), _LONGEST_PREFIX + 1))]
    found += [f"case {case}", f"ending {case} {word[-1:]}", f"ending {case} {word[-2:]}"]
    if lower != word:
        found.append(f"lower {case} {usual_tag.get(lower)}")
    if word != form:
        found.append(f"inside {usual_tag.get(word)}")
    for n in range(1, min(len(word) - 2, 4)):
        tag = usual_tag.get(lower[:-n], usual_tag.get(lower[:-n] + "e") if n > 1 else None)
        if tag is not None:
            found.append(f"stem {tag} {lower[-n:]}")
    for ending in ("s", "d", "ed", "ing", "ly"):
        if lower + ending in usual_tag:
            found.append(f"takes {ending} {usual_tag[lower + ending]}")
    # A compound usually has the tag of its last part.
    piece = _PIECES.split(lower)[-1]
    if piece != lower:
        found.append(f"piece {usual_tag.get(piece)}")
    else:
        for n in range(max(2, len(lower) - 12), len(lower) - 3):
            if lower[n:] in usual_tag:
                found.append(f"tail {usual_tag[lower[n:]]}")
                break
    return found + [f"{name} {case}" for name in classes]


def classes_of(form: str, table: WordClasses | None) -> list[str]:
    """A name for the form's class in each column."""
    numbers = table.numbers(form.removeprefix(OPENING)) if table else ()
    return [f"class{column} {number}" for column, number in enumerate(numbers)]


def shape(word: str) -> str:
    if word.isalpha() and word.islower():
        return "x"
    outline = ""
    for c in word:
        kind = "X" if c.isupper() else "x" if c.isalpha() else "9" if c.isdigit() else c
        if kind != outline[-1:]:
            outline += kind
            if len(outline) == _LONGEST_SHAPE:
                break
    return outline
