"""The choices in training a grammar."""

from dataclasses import dataclass

from ddnlp.models.words.places import OTHER_PLACE, place_name

# Stands for every parent that is too rare to have a symbol of its own.
ANY_PARENT = OTHER_PLACE


@dataclass(frozen=True)
class GrammarOptions:
    horizontal: int = 2  # how many earlier sisters a child may depend on
    parent: bool = True  # split phrases by their parent's label and their place in it
    tag_parent: bool = True  # split tags likewise
    marks: bool = True  # split phrases by what they hold
    split_words: int = 200  # how many frequent words get tag symbols of their own
    max_rules: int = 40_000

    def context(self, parent: str, is_tag: bool, first: bool, last: bool) -> str:
        """What a child's symbol says of where it stands."""
        if not (self.tag_parent if is_tag else self.parent):
            return ANY_PARENT
        return place_name(parent, first and is_tag, last)
