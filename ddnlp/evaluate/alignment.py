"""Alignment error rate (Och and Ney, 2003), over all links of all pairs.

With A the predicted links, S the sure ones and P the possible ones, which include S:

    precision = |A & P| / |A|    recall = |A & S| / |S|
    AER = 1 - (|A & P| + |A & S|) / (|A| + |S|)
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import zip_longest

from ddnlp.errors import DdnlpError, RecordError, warn
from ddnlp.evaluate.pairs import percent
from ddnlp.formats.streams import PathLike, display_name, scan_lines
from ddnlp.formats.translation.links import Link, Links, parse_links


@dataclass
class AlignmentScore:
    sentences: int = 0
    predicted: int = 0
    sure: int = 0
    sure_found: int = 0
    possible_found: int = 0

    def add(self, gold: Links, predicted: Collection[Link]) -> None:
        self.sentences += 1
        self.predicted += len(predicted)
        self.sure += len(gold.sure)
        self.sure_found += len(gold.sure.intersection(predicted))
        self.possible_found += len(gold.possible.intersection(predicted))

    def figures(self) -> dict[str, float]:
        links = self.predicted + self.sure
        return {
            "aer": percent(links - self.sure_found - self.possible_found, links),
            "precision": percent(self.possible_found, self.predicted),
            "recall": percent(self.sure_found, self.sure),
            "links": self.predicted,
            "sure_links": self.sure,
            "sentences": self.sentences,
        }


def score_alignment(
    gold: PathLike, predicted: PathLike, prefix: bool = False, gold_from_one: bool = False
) -> AlignmentScore:
    """Under `prefix`, predictions after the last gold line are not scored."""
    score, golds, predictions, unmatched = AlignmentScore(), 0, 0, False
    gold_indices: set[int] = set()
    lines = zip_longest(_numbered(gold, False), _numbered(predicted, True), fillvalue=(0, None))
    for (gold_line, expected), (number, found) in lines:
        golds += expected is not None
        predictions += found is not None
        if expected is not None and found is not None:
            links = _parse(gold, gold_line, expected, int(gold_from_one))
            gold_indices.update(*links.possible)
            score.add(links, _parse(predicted, number, found, 0).possible)
        elif expected is not None or not prefix:  # Blank lines at a file's end do no harm.
            unmatched |= bool((expected or found or "").strip())
    if unmatched:
        remedy = ", or --prefix to score only the first ones" if predictions > golds else ""
        raise DdnlpError(
            f"{display_name(gold)} has {golds:,} lines but {display_name(predicted)} has "
            f"{predictions:,}; give one line of links for each gold line{remedy}"
        )
    if not score.sentences:
        raise DdnlpError(f"{display_name(gold)}: there are no sentences to score")
    if gold_indices and 0 not in gold_indices and not gold_from_one:
        warn(
            "GOLD never uses the index 0; if it counts words from 1, give --gold-from-one",
            display_name(gold),
        )
    return score


def _numbered(path: PathLike, prefer_utf8: bool) -> Iterator[tuple[int, str | None]]:
    """The lines that are not comments."""
    lines = enumerate(scan_lines(path, prefer_utf8=prefer_utf8), 1)
    return ((number, line) for number, line in lines if not line.startswith("#"))


def _parse(path: PathLike, number: int, line: str, first: int) -> Links:
    try:
        links = parse_links(line)
        if any(min(link) < first for link in links.possible):
            raise RecordError("a link has the index 0; drop --gold-from-one")
    except RecordError as error:
        raise DdnlpError(f"{display_name(path)}:{number}: {error}") from None
    return Links(*({(i - first, j - first) for i, j in kind} for kind in links))
