"""A word's *place* in a tree: its parent's label, and whether it begins or ends that phrase.

A trained grammar's tag symbols know their places, so a tagger's scores for places can be added to
the grammar's scores for words.
"""

from ddnlp.formats.trees.tree import Tree

# Stands for every place that is too rare to be told apart.
OTHER_PLACE = ""


def place_name(parent: str, first: bool, last: bool) -> str:
    """Stored files rest on these names."""
    if first:
        return f"{parent} only" if last else f"{parent} first"
    return f"{parent} last" if last else parent


def places_of(tree: Tree) -> list[str]:
    """Each word's place."""
    places, pending = [], [(tree, OTHER_PLACE)]
    while pending:
        node, place = pending.pop()
        if node.is_tag:
            places.append(place)
        end = len(node.children) - 1
        pending += [
            (child, place_name(node.label, i == 0, i == end))
            for i, child in enumerate(node.children)
            if isinstance(child, Tree)
        ]
    return places[::-1]
