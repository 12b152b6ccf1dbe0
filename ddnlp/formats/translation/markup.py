"""The markup that Moses, Joshua and cdec allow around a sentence: `<seg id="0"> words </seg>`."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from ddnlp.errors import RecordError
from ddnlp.formats.streams import split_tokens

ONLY_CDEC = "only a cdec model reads the grammar in <seg>; remove it, or give a cdec.ini"

_ATTRIBUTE = re.compile(r"""([\w-]++) ?= ?(?:"([^"]*)"|'([^']*)'|([^ >]++))""")
_OPENING = re.compile(rf"<seg((?: ?{_ATTRIBUTE.pattern})*+) ?>", re.IGNORECASE)


class Marked(NamedTuple):
    words: list[str]
    attributes: dict[str, str]

    @property
    def grammars(self) -> list[str]:
        """The files of rules for this sentence alone: `grammar`, `grammar1` and so on."""
        return [path for key, path in self.attributes.items() if re.fullmatch(r"grammar\d*", key)]

    def checked(self) -> "Marked":
        if "delta" in self.attributes:
            raise RecordError("delta in <seg> changes the weights and is not read; remove it")
        return self


def split_markup(tokens: Sequence[str]) -> Marked:
    """A sentence without markup comes back as it is."""
    is_marked = tokens and tokens[0][:4].lower() == "<seg"
    if not is_marked or not (opening := _OPENING.match(text := " ".join(tokens))):
        return Marked([*tokens], {})
    words = re.split("</seg>", text[opening.end() :], flags=re.IGNORECASE)[0]
    found = _ATTRIBUTE.findall(opening[1])
    return Marked(split_tokens(words), {key.lower(): "".join(value) for key, *value in found})
