"""A sentence as a tree of pieces: groups of tokens that are kept or cut together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, takewhile

from ddnlp.formats.text.documents import SourceSentence
from ddnlp.models.summary.rules import OPENERS, SEPARATORS, Branches

_QUOTES = {'"': '"', "“": "”", "«": "»", "``": "''", "‘": "’", "'": "'", "`": "'", "„": "“"}
_PAIRS = OPENERS | _QUOTES
_DOUBLE_QUOTES = ('"', "“", "”", "``", "''", "«", "»")
_ENDINGS = ".!?…"


@dataclass(frozen=True, slots=True)
class Pieces:
    """Pieces are in preorder; the first is the root, with the parent -1 and the kind "root"."""

    of_token: list[int]
    parents: list[int]
    kinds: list[str]


def whole(sentence: SourceSentence) -> Pieces:
    return Pieces([0] * len(sentence.forms), [-1], ["root"])


def split(sentence: SourceSentence) -> Pieces:
    assert sentence.syntax is not None
    tree = Branches(sentence.forms, sentence.syntax)
    kinds = [tree.kind(word) for word in range(len(sentence.forms))]
    groups = _Groups(_heads(tree, kinds))
    for word, kind in enumerate(kinds):
        if kind is None and word != tree.root:
            groups.join_parent(word)
    # A written word is never broken, and nothing is cut from inside a quotation or brackets.
    written = list(written_words(sentence))
    for first, last in [*written, *_paired_spans(sentence)]:
        for token in range(first, last):
            groups.tie(token, token + 1)
    for token, spelling in enumerate(sentence.spellings):
        if not spelling:
            groups.tie(token - 1, token)
    if written and all(groups.find(first) != tree.root for first, _ in written):
        groups.tie(tree.root, written[0][0])
    children: dict[int, list[int]] = {}
    for word in range(len(kinds)):
        if groups.find(word) == word:
            children.setdefault(groups.parent(word), []).append(word)
    parents: list[int] = []
    number, piece_kinds = {-1: -1}, []
    stack = children[-1]
    while stack:
        word = stack.pop()
        number[word] = len(parents)
        parents.append(number[groups.parent(word)])
        piece_kinds.append(kinds[word] or "root")
        stack += children.get(word, [])[::-1]
    return Pieces([number[groups.find(word)] for word in range(len(kinds))], parents, piece_kinds)


def written_words(sentence: SourceSentence) -> Iterator[tuple[int, int]]:
    """For each run of tokens without a space, the first and last that have a letter or digit."""
    first = last = -1
    for token, (spelling, gap) in enumerate(zip(sentence.spellings, sentence.gaps, strict=True)):
        if spelling.isalnum() or any(map(str.isalnum, spelling)):
            first, last = token if first < 0 else first, token
        if first >= 0 and (gap == " " or any(map(str.isspace, gap))):
            yield first, last
            first = -1
    if first >= 0:
        yield first, last


def render(sentence: SourceSentence, kept: Sequence[bool]) -> str:
    """The kept tokens with the source's spacing, less any punctuation left dangling."""
    if all(kept) and sentence.spellings[0] != ",":
        return sentence.text
    spellings, gaps = sentence.spellings, sentence.gaps
    tokens = _tidy(sentence, [token for token, keep in enumerate(kept) if keep])
    text = spellings[tokens[0]]
    for before, token in pairwise(tokens):
        gap = gaps[before]
        if token > before + 1:
            closes = spellings[token][:1] in ",;:" + _ENDINGS and not gaps[token - 1]
            gap = "" if closes and not spellings[token][-1:].isalnum() else gap or " "
        text += gap + spellings[token]
    return text


def render_cuts(sentence: SourceSentence, kept: Sequence[bool]) -> str:
    """The whole sentence, with what is cut between `[-` and `-]`."""
    text = ""
    for keep, run in groupby(range(len(kept)), kept.__getitem__):
        *inner, last = run
        words = "".join(sentence.spellings[i] + sentence.gaps[i] for i in inner)
        words += sentence.spellings[last]
        text += (words if keep else f"[-{words}-]") + sentence.gaps[last]
    return text


def _tidy(sentence: SourceSentence, tokens: list[int]) -> list[int]:
    spellings = sentence.spellings
    tidy: list[int] = []
    for token, following in pairwise([*tokens, -1]):
        ends = following < 0 or spellings[following][:1] in tuple(",;:" + _ENDINGS)
        is_at_cut = following != token + 1 and token + 1 < len(spellings)
        if not (spellings[token] in SEPARATORS and (not tidy or (ends and is_at_cut))):
            tidy.append(token)
    return tidy


def _heads(tree: Branches, kinds: list[str | None]) -> list[int]:
    """The heads, with punctuation moved to the branch that it should leave with."""
    heads, words = tree.heads.copy(), tree.words

    def move(token: int, head: int) -> None:
        if tree.relations[token] == "punct" and not tree.children[token]:
            heads[token] = head

    for word, kind in enumerate(kinds):
        if kind == "conj" and kinds[closing := tree.closing_conjunct(word)] and closing != word:
            heads[word] = closing
        if kind is None or kind == "bracketed":
            continue
        before, first, after = tree.first[word] - 1, tree.first[word], tree.last[word] + 1
        is_opened = words[first] == "," or first == 0
        if not is_opened and words[before] == "," and word > tree.heads[word]:
            move(before, word)
            is_opened = True
        if is_opened and words[after : after + 1] == [","] and kind != "conj":
            is_taken = kinds[tree.heads[after]] is not None and tree.heads[after] > after
            if not is_taken:
                move(after, word)
    # Only citations and closing marks may follow the sentence's full stop.
    for token in takewhile(lambda n: not words[n][0].isalpha(), reversed(range(len(words)))):
        if not words[token].strip(_ENDINGS):
            move(token, tree.root)
    heads[tree.root] = -1
    return heads


def _paired_spans(sentence: SourceSentence) -> Iterator[tuple[int, int]]:
    """From each opening mark to its closing one. A lone double quote reaches the edge."""
    opened: list[tuple[str, int]] = []
    gaps, end = sentence.gaps, len(sentence.forms) - 1
    for token, form in enumerate(map(str.lower, sentence.forms)):
        if matches := [n for n, (closer, _) in enumerate(opened) if closer == form]:
            yield opened.pop(matches[-1])[1], token
        elif form in _PAIRS and (token == 0 or gaps[token - 1] or form not in "'\""):
            opened.append((_PAIRS[form], token))
        elif form in _DOUBLE_QUOTES:
            yield 0, token
    yield from ((token, end) for closer, token in opened if closer in _DOUBLE_QUOTES)


class _Groups:
    """Disjoint sets of tokens that form a tree. Each is named by one of its highest tokens."""

    def __init__(self, heads: list[int]) -> None:
        self._heads, self._leaders = heads, list(range(len(heads)))

    def find(self, token: int) -> int:
        leaders = self._leaders
        while leaders[token] != token:
            leaders[token] = token = leaders[leaders[token]]
        return token

    def parent(self, group: int) -> int:
        return -1 if self._heads[group] < 0 else self.find(self._heads[group])

    def join_parent(self, group: int) -> None:
        self._leaders[group] = self.parent(group)

    def tie(self, first: int, second: int) -> None:
        """Merge two tokens' groups, with those on their paths to below where the paths meet."""
        if self.find(first) == self.find(second):
            return
        one, other = self._path(first), self._path(second)
        while one and other and one[-1] == other[-1]:
            meeting = one.pop()
            other.pop()
        leader = one[-1] if one and other else meeting
        for group in one + other:
            self._leaders[group] = leader

    def _path(self, token: int) -> list[int]:
        path = [self.find(token)]
        while (above := self.parent(path[-1])) >= 0:
            path.append(above)
        return path
