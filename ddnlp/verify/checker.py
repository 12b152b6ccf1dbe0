"""What a command's checker is given, and what it supplies."""

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from ddnlp.formats.text.prose import Segmenting
from ddnlp.models.defaults import default_model
from ddnlp.models.text.model import ENGLISH, TextModel
from ddnlp.verify.claims import Case, Claim, require

R = TypeVar("R")


@dataclass(frozen=True)
class Header:
    """The options, each named after its flag, and the files whose hashes have been checked.

    `carried` is what the command made for the whole run, such as a model trained on the input.
    """

    options: Mapping[str, Any]
    hashed: frozenset[str]
    carried: Mapping[str, Any] = field(default_factory=dict)

    def model(self, option: str) -> str | None:
        """The file that an option names, or None if it was not given."""
        path: str | None = self.options.get(option)
        if path is not None:
            self.require_hash(path)
        return path

    def segmenter(self) -> Segmenting | None:
        """The one that the proof names. Those of version 1 name none, and so mean the rules."""
        if (name := self.carried.get("segmenter")) == ENGLISH:
            self.require_hash(str(default_model("english.segmenter")))
        return TextModel.of_option(name, self.model).segmenter

    def require_hash(self, path: str) -> None:
        is_hashed = path in self.hashed or any(
            os.path.samefile(path, own) for own in self.hashed if os.path.exists(path)
        )
        require(is_hashed, f"the proof has no hash of {path}")


class Checker(ABC, Generic[R]):
    """Loads the models in `__init__`. Any method may raise Refuted."""

    # Whether a record's problem depends on the other records, so that `prepare` must see them all.
    needs_all_records = False
    max_length = math.inf  # The command's stated limit.
    unchecked = ""  # What the output holds beside the answer that the claims concern.

    def __init__(self, header: Header) -> None:
        self.header = header

    def read(self, path: str) -> Iterable[R]:
        """The records of an input file, as the command reads them."""
        raise NotImplementedError

    def records(self, paths: Sequence[str]) -> Iterable[R]:
        """Those of all the files. Where a record may span files, this takes the place of `read`."""
        return (record for path in paths for record in self.read(path))

    def is_empty(self, record: Any) -> bool:
        return not record.length

    def is_too_long(self, record: Any) -> bool:
        return bool(record.length > self.max_length)

    def finish(self, record: R, output: str) -> str:
        """What the command makes of the output that a proof holds."""
        return output

    def effort(self, claim: Claim) -> float:
        """How many times the default time limit the record may take."""
        return 1

    def prepare(self, records: Sequence[tuple[R, Claim]]) -> None:
        """Called before any `case`, under `needs_all_records`."""

    @abstractmethod
    def case(self, record: R, claim: Claim) -> Case:
        """Asked for each record that is not empty or an error."""
