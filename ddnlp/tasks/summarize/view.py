"""How --explain draws a summary."""

from collections import defaultdict
from collections.abc import Sequence

from ddnlp.formats.text.documents import SourceSentence
from ddnlp.models.summary.scores import Scores
from ddnlp.pages.explain.view import Panel, View, Votes
from ddnlp.solve.recording import Solve
from ddnlp.solve.variables import Ints

MAX_DRAWN_SENTENCES = 40
MAX_QUOTED_CHARACTERS = 30


class SummaryView(View):
    meaning = (
        "A concept is named by words that hold it. It pays its multiplier to whatever words cover "
        "it, so the multiplier falls if it is covered twice, and rises if it is claimed uncovered."
    )

    def __init__(
        self,
        solve: Solve,
        source: Sequence[SourceSentence],
        scores: Scores,
        limits: Sequence[str],
        has_constraints: bool,
    ) -> None:
        """`limits` names the constraints that come before those of the concepts."""
        super().__init__(solve)
        self._source, self._scores, self._limits = source, scores, limits
        self._concepts, self._pairs = [*scores.concepts], scores.numbered()[0]
        self._pieces: dict[int, str] = defaultdict(str)
        for number, first, pieces in scores.sentences:
            for form, piece in zip(source[number].forms, pieces.of_token, strict=True):
                self._pieces[first + piece] += form + " "
        if not has_constraints:
            self.meaning = View.meaning

    def part_name(self, part: int) -> str:
        if (pair := part - len(self._scores.parents)) < 0:
            return self._quoted([part])
        if pair < len(self._pairs):
            return self._quoted(self._pairs[pair])
        return self._concept(pair - len(self._pairs))

    def row_name(self, row: int) -> str:
        if row < len(self._limits):
            return self._limits[row]
        if (concept := row - len(self._limits)) < len(self._concepts):
            return self._concept(concept)
        pair, end = divmod(concept - len(self._concepts), 2)
        return f"a word pair needs {self._quoted([self._pairs[pair][end]])}"

    def _concept(self, concept: int) -> str:
        return f"concept in {min(map(self._quoted, self._concepts[concept]), key=len)}"

    def _quoted(self, pieces: Sequence[int]) -> str:
        text = "".join(self._pieces[piece] for piece in pieces).rstrip()
        return f"“{text[:MAX_QUOTED_CHARACTERS]}{'…' * (len(text) > MAX_QUOTED_CHARACTERS)}”"

    def panels(self, votes: Votes) -> list[Panel]:
        return [self._text("What the relaxation keeps", votes.used, votes)]

    def answer(self, on: Ints, labels: list[int]) -> list[Panel]:
        return [self._text("Summary", on, None)]

    def _text(self, title: str, on: Ints, votes: Votes | None) -> Panel:
        """Each sentence is its number and its tokens as (text, kept, disputed)."""
        kept, sentences = set(on.tolist()), []
        for number, first, pieces in self._scores.sentences:
            if first in kept:
                source = self._source[number]
                parts = (first + piece for piece in pieces.of_token)
                tokens = [
                    [text + gap, part in kept, votes is not None and bool(votes.disputed[part])]
                    for text, gap, part in zip(source.spellings, source.gaps, parts, strict=True)
                ]
                sentences.append([number + 1, tokens])
        if len(sentences) > MAX_DRAWN_SENTENCES:
            title += f" (the first {MAX_DRAWN_SENTENCES} of {len(sentences):,} sentences)"
        return {"kind": "text", "title": title, "sentences": sentences[:MAX_DRAWN_SENTENCES]}
