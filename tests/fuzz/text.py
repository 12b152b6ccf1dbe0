"""Damage to a text file. Most of it leaves the file nearly valid, to get past the reader."""

import bz2
import gzip
import lzma
import re
from random import Random

_NUMBERS = [
    "0",
    "1",
    "2",
    "3",
    "4",
    "5",
    "7",
    "64",
    "65",
    "255",
    "257",
    "1000",
    "65536",
    "-1",
    "-2",
    "-0",
    "+1",
    "0.0",
    "0.5",
    "1.0",
    "-99",
    "999999",
    "-999999",
    "1e9",
    "-1e9",
    "2147483647",
    "2147483648",
    "-2147483649",
    "4294967296",
    "9223372036854775808",
    "1e12",
    "1e29",
    "-1e29",
    "1e38",
    "1e308",
    "-1e308",
    "1e-45",
    "1e-320",
    "1e-999",
    "1e999",
    "inf",
    "-inf",
    "nan",
    "1,5",
    "1_0",
    "0x10",
    "²",
    "٣",
    "1-2",
    "2.1",
]
_SCORES = [
    "0",
    "1",
    "1e-300",
    "1e-30",
    "1e-9",
    "0.99999999",
    "999999",
    "9e8",
    "9e11",
    "9e29",
    "1e300",
    "inf",
]
_MARKUP = [
    *[
        "(",
        ")",
        "(())",
        "[",
        "]",
        "{",
        "}",
        "[]",
        "{}",
        "|",
        "|||",
        "#",
        "%",
        ";",
        ":",
        "=",
        ",",
        ".",
        "_",
        "?",
        "*",
        "'",
        '"',
        "\\",
        "-",
        "->",
        "<s>",
        "</s>",
        "<unk>",
        "null",
        "true",
    ],
    *[
        "[X]",
        "[X,1]",
        "[X,2]",
        "[1]",
        "[9]",
        "-LRB-",
        "-NONE-",
        "ROOT",
        "FAILED",
        "EOF",
        "-U+0020-",
        "\\ud800",
        "\\u0000",
        "$HOME",
        "~x",
    ],
    *[
        "",
        " ",
        "\t",
        "\n",
        "\n\n",
        "\r",
        "\0",
        "\x1c",
        "\x85",
        "\xa0",
        "\u2028",
        "\ufeff",
        "İ",
        "𝒳",
    ],
]
_PIECE = re.compile(r"-?\d+(?:\.\d+)?|\w+|\s+|.", re.DOTALL)


def damage_text(data: bytes, draws: Random) -> bytes:
    text = data.decode()
    for _ in range(draws.choice([1, 1, 1, 1, 2, 4])):
        text = draws.choices(_KINDS, [4, 6, 8, 4, 1])[0](text, draws)
    data = text.encode()
    if draws.random() < 0.05:
        data = draws.choice([gzip.compress, bz2.compress, lzma.compress])(data)
    elif draws.random() < 0.03:
        data = text.encode(draws.choice(["utf-16", "utf-32", "utf-16-le", "latin-1"]), "replace")
    return damage_bytes(data, draws) if draws.random() < 0.05 else data


def damage_bytes(data: bytes, draws: Random) -> bytes:
    place = draws.randrange(len(data) + 1)
    if draws.random() < 0.3:
        return data[:place]
    return data[:place] + draws.randbytes(draws.randrange(3)) + data[place + draws.randrange(3) :]


def _nudge(text: str, draws: Random) -> str:
    """Change numbers within what a reader may accept, so that the core sees them."""
    share = draws.choice([0.03, 0.1, 0.5])

    def change(number: re.Match) -> str:
        if "." in number[0] and draws.random() < 2 * share:
            return draws.choice(values)
        return str(draws.randrange(5)) if draws.random() < share / 8 else number[0]

    values = draws.sample(_SCORES, 2)
    return re.sub(r"\d+(?:\.\d+)?", change, text)


def _numbers(text: str, draws: Random) -> str:
    pieces, value = _PIECE.findall(text), draws.choice(_NUMBERS)
    places = [k for k, piece in enumerate(pieces) if piece[-1].isdigit()]
    for place in draws.sample(places, min(1, len(places))):
        pieces[place] = value
    return "".join(pieces)


def _pieces(text: str, draws: Random) -> str:
    pieces = draws.choice([_PIECE.findall, re.compile(r"\S+|\s+").findall])(text) or [""]
    place = draws.randrange(len(pieces))
    new = draws.choice(draws.choice([_MARKUP, pieces]))
    if draws.random() < 0.15:
        return "".join(new if piece == pieces[place] else piece for piece in pieces)
    pieces[place : place + draws.choice([0, 1, 1, 1, 2, 5])] = [new]
    return "".join(pieces)


def _lines(text: str, draws: Random) -> str:
    lines = text.splitlines(keepends=True) or [""]
    place = draws.randrange(len(lines))
    lines[place : place + draws.randrange(3)] = draws.choices(lines, k=draws.randrange(3))
    return "".join(lines)


def _stretch(text: str, draws: Random) -> str:
    """Repeat a piece of a line, to find deep recursion and quadratic time."""
    pieces = _PIECE.findall(text) or [""]
    place = draws.randrange(len(pieces))
    unit = "".join(pieces[place : place + draws.choice([1, 1, 2, 3])]).replace("\n", " ")
    pieces.insert(place, unit[:20] * draws.choice([6000, 50_000]))
    return "".join(pieces)


_KINDS = [_nudge, _numbers, _pieces, _lines, _stretch]
