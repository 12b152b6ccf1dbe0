"""The usual ways to merge two directional alignments (Koehn, Och and Marcu, 2003).

The names are those of fast_align's `atools`, and so is the order in which links are tried.
"""

from collections.abc import Set

from ddnlp.formats.translation.links import Link

HEURISTICS = (
    "forward",
    "reverse",
    "intersect",
    "union",
    "grow-diag",
    "grow-diag-final",
    "grow-diag-final-and",
)


def symmetrize(forward: Set[Link], reverse: Set[Link], heuristic: str) -> list[Link]:
    if heuristic in ("forward", "reverse", "union"):
        return sorted({"forward": forward, "reverse": reverse}.get(heuristic, forward | reverse))
    links = set(forward & reverse)
    sources, targets = {i for i, _ in links}, {j for _, j in links}

    def add(i: int, j: int) -> None:
        links.add((i, j))
        sources.add(i)
        targets.add(j)

    def unlinked_words(i: int, j: int) -> int:
        return (i not in sources) + (j not in targets)

    size = -1
    while heuristic != "intersect" and len(links) > size:
        size = len(links)
        for i, j in sorted((forward | reverse) - links):
            around = ((i + di, j + dj) for di in (-1, 0, 1) for dj in (-1, 0, 1))
            if unlinked_words(i, j) and not links.isdisjoint(around):
                add(i, j)
    if "final" in heuristic:
        for i, j in [*sorted(forward), *sorted(reverse)]:
            if unlinked_words(i, j) >= (2 if heuristic.endswith("and") else 1):
                add(i, j)
    return sorted(links)
