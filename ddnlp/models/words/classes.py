"""Classes that words share, such as clusters or the parts of speech that a dictionary allows.

As text, a line has a form in lower case and then a class for each column, with tabs between and
`_` for none. A model keeps only the forms' CRC-32, so it loads at once. About one unlisted word in
40,000 has the CRC of one of 100,000 listed forms, and gets that form's classes.
"""

from __future__ import annotations

import zlib
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ddnlp.errors import DdnlpError
from ddnlp.formats.own.modelfile import Arrays, ModelFile, packed_fields
from ddnlp.formats.streams import PathLike, read_lines

NO_CLASS = "_"
MOST_COLUMNS, MOST_CLASSES = 8, 2**16


@dataclass(eq=False)
class WordClasses:
    keys: NDArray[np.uint32]  # (forms,), sorted
    rows: NDArray[np.uint16]  # (forms, columns): places in `names`
    names: list[str]  # The first is NO_CLASS.

    @property
    def columns(self) -> int:
        return int(self.rows.shape[1])

    def numbers(self, word: str) -> list[int]:
        """The word's class in each column, whatever its case, as a place in `names`; 0 for none."""
        key, keys = _key(word), self.keys.data  # Faster for one key than `searchsorted`.
        place = bisect_left(keys, key)
        if place < len(keys) and keys[place] == key:
            return list(self.rows[place].tolist())
        return [0] * self.columns

    def of(self, word: str) -> list[str]:
        """The same by name. Two columns may use one name."""
        return [self.names[number] for number in self.numbers(word)]

    @classmethod
    def read(cls, path: PathLike) -> WordClasses:
        """Read the text form. Of two lines for one form, the first counts."""
        names, width = {NO_CLASS: 0}, 0
        rows: dict[int, list[int]] = {}
        for number, line in enumerate(read_lines(path), 1):
            # A comment has no tab, since `#` is a word too.
            if not line.strip() or (line.startswith("#") and "\t" not in line):
                continue
            form, *classes = (own.strip(" ") for own in line.strip(" \t").split("\t"))
            width = width or len(classes)
            if not (0 < len(classes) == width <= MOST_COLUMNS and form and all(classes)):
                raise DdnlpError(
                    f"{path}:{number}: expected a word and its classes, with tabs between. Give "
                    f"every line as many classes, from 1 to {MOST_COLUMNS}, and write _ for none."
                )
            rows.setdefault(_key(form), [names.setdefault(name, len(names)) for name in classes])
        if not rows or len(names) > MOST_CLASSES:
            raise DdnlpError(
                f"{path}: it has {len(rows):,} words in {len(names) - 1:,} classes. "
                f"List some words, in fewer than {MOST_CLASSES:,} classes."
            )
        keys = sorted(rows)
        return cls(
            np.array(keys, np.uint32), np.array([rows[k] for k in keys], np.uint16), [*names]
        )

    def to_arrays(self) -> Arrays:
        return packed_fields(self, "classes.")

    @classmethod
    def from_file(cls, file: ModelFile) -> WordClasses | None:
        """None if the model has no classes."""
        if "classes.keys" not in file.arrays:
            return None
        keys, names = file.array("classes.keys", np.uint32, None), file.strings("classes.names")
        rows = file.array("classes.rows", np.uint16, len(keys), None)
        is_sound = rows.size and rows.shape[1] <= MOST_COLUMNS and int(rows.max()) < len(names)
        file.require(is_sound, "classes.rows is out of range")
        file.require((keys[1:] > keys[:-1]).all(), "classes.keys is out of order")
        is_plain = not any("\t" in name or "\n" in name for name in names)
        file.require(is_plain, "a class has a tab or a line break in its name")
        return cls(keys, rows, names)


def _key(word: str) -> int:
    return zlib.crc32(word.lower().encode("utf-8", "surrogatepass"))
