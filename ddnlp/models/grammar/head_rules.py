"""Head rules turn a bracketed tree into dependencies. data/english.heads explains their format."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ddnlp.errors import DdnlpError, RecordError
from ddnlp.formats.streams import PathLike, read_lines
from ddnlp.formats.trees.tree import Tree
from ddnlp.models.defaults import default_model

_ANY_PHRASE = "*"


class _Search(NamedTuple):
    from_right: bool
    wanted: list[frozenset[str]]


class HeadRules:
    """`lines` holds the rules without comments, as a dependency model's file records them."""

    def __init__(self, lines: Iterable[str], source: PathLike) -> None:
        self.lines: list[str] = []
        self._searches: dict[str, list[_Search]] = {}
        self._never: set[str] = set()
        for number, line in enumerate(lines, 1):
            fields = line.split()
            if not fields or fields[0].startswith("#"):
                continue
            if fields[0].lower() == "punctuation":
                self._never.update(fields[1:])
            elif len(fields) > 1 and (side := fields[1].lower()) in ("left", "right"):
                wanted = [frozenset(field.split("|")) for field in fields[2:]]
                for phrase in fields[0].split("|"):
                    search = _Search(side == "right", wanted)
                    self._searches.setdefault(phrase, []).append(search)
            else:
                raise DdnlpError(
                    f"{source}:{number}: expected a phrase label, `left` or `right`, and the "
                    f"labels to look for, but found {line.strip()[:40]!r}"
                )
            self.lines.append(" ".join(fields))

    @classmethod
    def load(cls, path: PathLike | None = None) -> "HeadRules":
        """Read a file, or the English rules."""
        path = default_model("english.heads") if path is None else path
        return cls(read_lines(path, prefer_utf8=True), path)

    def rank(self, phrase: str, child: str) -> int:
        """The child of lowest rank heads the phrase: the last such if it is odd, else the first."""
        searches = self._searches.get(phrase) or self._searches.get(_ANY_PHRASE, [])
        tiers = [(labels, from_right) for from_right, wanted in searches for labels in wanted]
        if child in self._never:
            return 2 * len(tiers) + 2
        for tier, (labels, from_right) in enumerate(tiers):
            if child in labels:
                return 2 * tier + from_right
        return 2 * len(tiers) + (bool(searches) and searches[-1].from_right)

    def head_child(self, phrase: str, children: Sequence[str]) -> int:
        """Which of the children, given by their labels, heads the phrase."""
        return best_ranked([self.rank(phrase, child) for child in children])

    def dependencies(self, tree: Tree) -> tuple[list[int], list[str]]:
        return dependencies(tree, self.rank)


def best_ranked(ranks: Sequence[int]) -> int:
    lowest = min(ranks)
    places = [place for place, rank in enumerate(ranks) if rank == lowest]
    return places[-1 if lowest % 2 else 0]


def dependencies(tree: Tree, rank: Callable[[str, str], int]) -> tuple[list[int], list[str]]:
    """Each word's head, and as its relation the label of the largest phrase that it heads."""
    heads: list[int] = []
    relations: list[str] = []
    # A phrase, and the head words of those of its children that are done.
    pending: list[tuple[Tree, list[int]]] = [(tree, [])]
    while pending:
        node, words = pending[-1]
        children = [child for child in node.children if isinstance(child, Tree)]
        if node.is_tag:
            heads.append(0)
            relations.append("root")
            word = len(heads)
        elif len(children) < len(node.children):
            raise RecordError(f"a word under {node.label} has no tag")
        elif len(words) < len(children):
            pending.append((children[len(words)], []))
            continue
        else:
            word = words[best_ranked([rank(node.label, child.label) for child in children])]
            for child, dependent in zip(children, words, strict=True):
                if dependent != word:
                    heads[dependent - 1] = word
                    relations[dependent - 1] = "dep" if child.is_tag else child.label.lower()
        pending.pop()
        if pending:
            pending[-1][1].append(word)
    return heads, relations
