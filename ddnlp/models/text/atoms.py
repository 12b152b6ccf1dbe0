"""What a treebank seldom shows, as rules for every language.

An atom is a stretch of text that is never cut: a URL, a run of letters or of digits, or else one
grapheme cluster. In scripts without spaces, each cluster is an atom.
"""

import unicodedata

import regex

from ddnlp.formats.text.paragraphs import UNSPACED_SCRIPTS
from ddnlp.formats.text.source import Span

_SPACE = r"\s\u200b\ufeff"
_EXTENDS = r"\p{M}\u00ad\u200c\u200d\p{Emoji_Modifier}"
# A grapheme cluster. Alone, \X would count back through a run of flags for each of them.
_CLUSTER = rf"(?:\p{{Regional_Indicator}}{{1,2}}+[{_EXTENDS}]*|\X)"
_IN_URL = rf"""[^{_SPACE}<>"“”«»()\[\]\p{{Block=CJK_Symbols_And_Punctuation}}\uff01-\uff1f]"""
_ATOM = regex.compile(
    rf"""
      [a-zA-Z]++(?=\ )(?#The usual case.)
    | (?: (?i:(?:https?|ftp)://|www\.) (?:{_IN_URL}|\({_IN_URL}*\))+ (?<![.,;:!?'’*…])
        | (?<![\w.+-]) [a-zA-Z0-9][\w.+-]{{0,63}}+ @ [a-zA-Z0-9-]+ (?:\.[a-zA-Z0-9-]+)+
        | (?<![^\s(]) (?: [:;]-?[()*DPp/|] | ['’]\d\d(?!['’]) | [-−]\d+ | \.[A-Z]{{2,}}
                        | [A-Z](?:\#|\+\+) ) (?![\w(])
        | [\p{{L}}--{UNSPACED_SCRIPTS}] [[\p{{L}}{_EXTENDS}]--{UNSPACED_SCRIPTS}]*
        | (?:\d(?![\ufe0f\u20e3]))+
        | (?P<mark>[-.*=_~+<>!?]) (?P=mark)+ (?![\ufe0f\u20e3])
      ) [{_EXTENDS}]*
    | (?![{_SPACE}]) {_CLUSTER}
    """,
    regex.VERBOSE | regex.V1,
)
# Footnote marks, emoji and Markdown's emphasis after a stop. They stay with its sentence.
_NOTE = regex.compile(
    r"""
    [.!?…。] (?<!\.\.) ["”’')]? \K
    (?: (?<=\p{Ll}{4}\.["”’')]?) \d{1,3}(?:[,–-]\d{1,3})* | \[[^\[\]]{1,30}\] | [\p{No}†‡*_]
      | \ ?(?=[\p{Emoji_Presentation}\p{Extended_Pictographic}--[©®™]])CLUSTER
    )++ (?!\S)
    """.replace("CLUSTER", _CLUSTER),
    regex.VERBOSE | regex.V1,
)
_EMOJI = regex.compile(r"(?=\p{Emoji_Presentation}|.\ufe0f)" + _CLUSTER)
_EMPHASIS = regex.compile(r"(?<!\S)(?:\*{1,3}|_{1,3})(?=\p{L})")
_PLAIN = str.maketrans("’‘´ʼ`“”„‐‑", "'''''\"\"\"--")
_DIGIT = regex.compile(r"\d")


def atom_spans(text: str) -> list[Span]:
    return [match.span() for match in _ATOM.finditer(text)]


def note_spans(text: str) -> list[Span]:
    return [match.span() for match in _NOTE.finditer(text)]


def emphasis_spans(text: str) -> list[Span]:
    """Markdown's marks before a word, which belong to that word's sentence."""
    return [match.span() for match in _EMPHASIS.finditer(text)] if {"*", "_"} & {*text} else []


def ends_long_word(text: str, end: int) -> bool:
    """True if a full stop ends here, after a word that is too long for most abbreviations."""
    word = text[max(0, end - 5) : end - 1]
    return text[end - 1] == "." and len(word) == 4 and word.isalpha() and word.islower()


def emoji_spans(text: str) -> list[Span]:
    """Each is a token."""
    return [] if text.isascii() else [match.span() for match in _EMOJI.finditer(text)]


def plain(text: str) -> str:
    """With typographic quotes and hyphens as in ASCII. The length is the same."""
    return text if text.isascii() else text.translate(_PLAIN)


def key_of(text: str) -> str:
    """The spelling under which a model knows a token."""
    if text.isascii() and text.isalpha():
        return text.lower()
    text = unicodedata.normalize("NFC", plain(text)).replace("…", "...")
    return str(_DIGIT.sub("0", text.lower()))
