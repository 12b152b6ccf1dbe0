"""NLTK's PCFG text: `S -> NP VP [0.9] | 'hello' [0.1]`.

NLTK's own reader is slow to import, names no file, and refuses Penn tags such as `,` and `PRP$`,
probabilities such as 1e-5, and rules that do not sum to one.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ddnlp.errors import DdnlpError
from ddnlp.formats.limits import MAX_RULE_SYMBOLS
from ddnlp.formats.model_text import content_lines, excerpt, parse_probability
from ddnlp.formats.streams import PathLike

_EXAMPLE = "A rule looks like S -> NP VP [1.0] or N -> 'jet' [0.4]."
_SYMBOL = r"""(?:(?!->)[^ \t'"|\[\]\#])(?:(?!->)[^ \t"|\[\]])*|''(?![^ \t\[])"""
_CURLY_WORD = re.compile(r"[‘’].+’|[“”].+”")  # As a word processor rewrites quotes.
_LEFT_SIDE = re.compile(rf"({_SYMBOL})[ \t]*(?:->|→)")
_TOKEN = re.compile(
    rf"""[ \t]*(?:(?P<symbol>{_SYMBOL})|(?P<word>'[^']+'|"[^"]+")|\[(?P<probability>[^\]]*)\]"""
    r"|(?P<bar>\|)|(?P<comment>\#.*)|(?P<other>.+))"
)


class Item(NamedTuple):
    """One place of a right side."""

    text: str
    is_word: bool


class Rule(NamedTuple):
    parent: str
    children: tuple[Item, ...]
    probability: float
    line: int


def read_grammar_text(path: PathLike) -> tuple[str, list[Rule]]:
    """The start symbol and the rules, in the file's order."""
    start, start_line = "", 0
    rules: list[Rule] = []
    for line, text in _joined_lines(path):
        if directive := re.fullmatch(rf"%[ \t]*(?i:start)[ \t]+({_SYMBOL})", text):
            start, start_line = directive[1], line
        else:
            rules.extend(_parse_line(text, f"{path}:{line}", line))
    if not rules:
        raise DdnlpError(f"{path}: the grammar has no rules. {_EXAMPLE}")
    if start and all(rule.parent != start for rule in rules):
        raise DdnlpError(f"{path}:{start_line}: the start symbol {start} has no rule. Add one.")
    return start or rules[0].parent, rules


def _joined_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """A backslash at the end of a line continues it."""
    first = 0
    begun: list[str] = []
    for line, text in content_lines(path):
        first = first or line
        if text.endswith("\\"):
            begun.append(text[:-1])
        else:
            yield first, " ".join([*begun, text])
            first, begun = 0, []
    if begun:
        yield first, " ".join(begun).rstrip(" \t")


def _parse_line(text: str, place: str, line: int) -> Iterator[Rule]:
    left = _LEFT_SIDE.match(text)
    if not left:
        raise DdnlpError(
            f"{place}: {excerpt(text)} is neither a grammar rule nor a trained model. {_EXAMPLE}"
        )
    alternatives: list[tuple[list[Item], list[float]]] = [([], [])]
    for token in _TOKEN.finditer(text, left.end()):
        children, probabilities = alternatives[-1]
        match token.lastgroup:
            case "symbol" if _CURLY_WORD.fullmatch(token["symbol"]):
                children.append(Item(token["symbol"][1:-1], is_word=True))
            case "symbol":
                children.append(Item(token["symbol"], is_word=False))
            case "word":
                children.append(Item(token["word"][1:-1], is_word=True))
            case "probability":
                probabilities.append(parse_probability(token["probability"], place))
            case "bar":
                alternatives.append(([], []))
            case "other":
                raise DdnlpError(
                    f"{place}: cannot read {excerpt(token['other'])}. "
                    "Close each quote and bracket, and give each rule a line of its own."
                )
    for children, probabilities in alternatives:
        if not children:
            raise DdnlpError(
                f"{place}: a right side of {left[1]} is empty, but every symbol must cover "
                "a word. Write its parents' rules with and without it instead."
            )
        if len(children) > MAX_RULE_SYMBOLS:
            raise DdnlpError(
                f"{place}: a right side has more than the limit of {MAX_RULE_SYMBOLS:,} symbols. "
                "Split the rule."
            )
        if len(probabilities) != 1:
            raise DdnlpError(
                f"{place}: each right side needs one probability, but one of {left[1]} has "
                f"{len(probabilities)}. {_EXAMPLE}"
            )
        yield Rule(left[1], tuple(children), probabilities[0], line)
