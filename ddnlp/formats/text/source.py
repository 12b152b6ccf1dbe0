"""Where a sentence's tokens stand in raw text, and how CoNLL-U says so."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ddnlp.formats.trees import conll

Span = tuple[int, int]

_SPACE_ESCAPES = str.maketrans(
    {" ": "\\s", "\t": "\\t", "\n": "\\n", "\r": "\\r", "|": "\\p", "\\": "\\\\"}
    | {c: f"\\u{ord(c):04X}" for c in "\v\f\x1c\x1d\x1e\x85\xa0\u2028\u2029\u3000"}
)


@dataclass(slots=True)
class Source:
    """`words` has those of each multiword token, by the token's index.

    `spans` count characters from the start of the input. `raw` is the input from `offset`, where
    the sentence before left off, through the spaces after the last token on its line.
    """

    tokens: list[str]
    words: dict[int, tuple[str, ...]] = field(default_factory=dict)
    spans: list[Span] = field(default_factory=list)
    raw: str = ""
    offset: int = 0
    document: str | None = None  # The input's name, on its first sentence.
    writes_paragraphs: bool = False
    writes_offsets: bool = False

    @property
    def opens_paragraph(self) -> bool:
        return self.document is not None or "\n" in self.raw[: self.spans[0][0] - self.offset]

    def word_spans(self) -> list[Span]:
        """A word that is no substring of its token, like `le` in `du`, has the token's span."""
        spans = []
        for index, (start, end) in enumerate(self.spans):
            words = self.words.get(index, ())
            if "".join(words) == self.raw[start - self.offset : end - self.offset]:
                spans += [(start, start := start + len(word)) for word in words]
            else:
                spans += [(start, end)] * (len(words) or 1)
        return spans

    def as_block(self, sent_id: int, text: str) -> conll.Block:
        block = conll.block_of_words(self.tokens, sent_id, text)
        if self.writes_offsets:
            for row, items in zip(block.rows, self._places(), strict=True):
                row[conll.MISC] = "|".join(items)
        elif self.spans[-1][1] == self.offset + len(self.raw) and self.raw[-1] != "\n":
            block.rows[-1][conll.MISC] = "SpaceAfter=No"
        if self.writes_paragraphs and self.opens_paragraph:
            block.comments.insert(0, "# newpar")
        if self.writes_paragraphs and self.document is not None:
            block.comments.insert(0, "# newdoc")
        if self.words:
            self._add_words(block)
        return block

    def _add_words(self, block: conll.Block) -> None:
        tokens, block.rows, block.word_rows = block.rows, [], []
        for index, row in enumerate(tokens):
            first, own = len(block.word_rows) + 1, [row]
            row[conll.ID] = str(first)
            if words := self.words.get(index):
                row[conll.ID] += f"-{first + len(words) - 1}"
                block.rows.append(row)
                own = [[str(number), word, *"________"] for number, word in enumerate(words, first)]
            block.rows += own
            block.word_rows += own

    def _places(self) -> Iterator[list[str]]:
        """Each token's MISC, under UDPipe's names."""
        edges = [edge - self.offset for span in self.spans for edge in span] + [len(self.raw)]
        for index, form in enumerate(self.tokens):
            start, end, following = edges[2 * index : 2 * index + 3]
            after, written = self.raw[end:following], self.raw[start:end]
            spaces = {
                "SpacesAfter": after if after != " " else "",
                "SpacesBefore": "" if index else self.raw[:start],
                "SpacesInToken": written if written != form else "",
            }
            items = [f"{k}={v.translate(_SPACE_ESCAPES)}" for k, v in spaces.items() if v]
            place = "TokenRange={}:{}".format(*self.spans[index])
            yield [*["SpaceAfter=No"] * (not after), *items, place]


class GoldToken(NamedTuple):
    """`tags` has each word's UPOS and a finer tag, with a space between them."""

    form: str
    words: tuple[str, ...]
    tags: tuple[str, ...]
    has_space: bool


class GoldSentence(NamedTuple):
    tokens: list[GoldToken]
    opens_paragraph: bool
    has_text: bool


def gold_sentence(block: conll.Block) -> GoldSentence:
    """The tokens of a treebank's sentence. `# text` shows the spaces, or else `SpaceAfter=No`."""
    comments = dict(
        line[1:].replace(" =", "=", 1).strip().partition("=")[::2] for line in block.comments
    )
    text, end, tokens = comments.get("text", ""), 0, []
    for row, words in conll.token_rows(block):
        has_space = "SpaceAfter=No" not in row[conll.MISC].split("|")
        if text[end:].lstrip().startswith(form := row[conll.FORM]):
            end = text.index(form, end) + len(form)
            has_space = text[end].isspace() if end < len(text) else has_space
        forms = tuple(word[conll.FORM] for word in words)
        tokens.append(GoldToken(form, forms, tuple(map(_two_tags, words)), has_space))
    opens = any(name.startswith(("newpar", "newdoc")) for name in comments)
    return GoldSentence(tokens, opens, bool(text))


def _two_tags(row: list[str]) -> str:
    kept = [item for item in row[conll.FEATS].split("|") if item.startswith(("VerbForm", "Case"))]
    fine = row[conll.XPOS] if row[conll.XPOS] != "_" else "|".join([row[conll.UPOS], *kept])
    return f"{row[conll.UPOS].replace(' ', '_')} {fine.replace(' ', '_')}"
