"""The choices in training a grammar."""

from dataclasses import dataclass

# Stands for every parent that is too rare to have a symbol of its own.
ANY_PARENT = ""


@dataclass(frozen=True)
class GrammarOptions:
    horizontal: int = 2  # how many earlier sisters a child may depend on
    parent: bool = True  # split phrases by their parent's label
    tag_parent: bool = True  # split tags by their parent's label
    marks: bool = True  # split phrases by what they hold
    split_words: int = 120  # how many frequent words get tag symbols of their own
    max_rules: int = 35_000

    def phrase_context(self, parent: str) -> str:
        return parent if self.parent else ANY_PARENT

    def tag_context(self, parent: str, only_child: bool) -> str:
        if not self.tag_parent:
            return ANY_PARENT
        return f"{parent} only" if only_child else parent
