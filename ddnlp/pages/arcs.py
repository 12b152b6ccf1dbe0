"""A dependency tree as SVG with no script, which a notebook can show."""

from collections.abc import Sequence
from html import escape
from unicodedata import east_asian_width

_LETTER, _GAP, _LEVEL, _LINE = 8, 18, 22, 17  # In pixels.


def draw_arcs(
    words: Sequence[str], tags: Sequence[str], heads: Sequence[int], relations: Sequence[str]
) -> str:
    """Heads count from 1, with 0 for the root."""
    centres, width = [], 0
    for labels in zip(words, tags, relations, strict=True):
        size = _GAP + _LETTER * max(map(_columns, labels))
        centres.append(width + size // 2)
        width += size
    levels = _levels(heads)
    base = _LEVEL * (max(levels, default=0) + 1) + _LINE
    parts = []
    for index, (x, head, relation) in enumerate(zip(centres, heads, relations, strict=True)):
        top = base - _LEVEL * levels[index] if head else _LINE
        start = centres[head - 1] + (5 if head <= index else -5) if head else x
        path = f"M{start} {base if head else top}V{top}H{x}V{base}m-3 -6l3 6l3 -6"
        parts += [
            f'<path d="{path}" fill="none" stroke="currentColor" opacity=".6"/>',
            _text((start + x) // 2, top - 4, relation, 11),
            _text(x, base + _LINE, words[index], 14),
            _text(x, base + 2 * _LINE, tags[index], 11),
        ]
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{base + 3 * _LINE}" '
        f'font-family="sans-serif" text-anchor="middle" fill="currentColor">{"".join(parts)}</svg>'
    )


def _columns(text: str) -> int:
    return len(text) + sum(east_asian_width(letter) in "WF" for letter in text)


def _levels(heads: Sequence[int]) -> list[int]:
    """Each arc lies above the shorter ones that it overlaps."""
    levels, highest = [0] * len(heads), [0] * len(heads)
    arcs = [(abs(head - word), word, head) for word, head in enumerate(heads, 1) if head]
    for length, word, head in sorted(arcs):
        gaps = slice(min(word, head), max(word, head))
        levels[word - 1] = 1 + max(highest[gaps])
        highest[gaps] = [levels[word - 1]] * length
    return levels


def _text(x: int, y: int, text: str, size: int) -> str:
    return f'<text x="{x}" y="{y}" font-size="{size}">{escape(text)}</text>'
