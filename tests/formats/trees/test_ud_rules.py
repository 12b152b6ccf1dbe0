"""The table of rules, against UD's own validator."""

import random
from collections import Counter

import pytest
from dependency_truth import all_trees
from ud_truth import conllu_of, errors

from ddnlp.formats.trees import ud_rules

FEATURES = ["_"] * 6 + ["ExtPos=ADV", "ExtPos=PROPN", "Polarity=Neg", "Poss=Yes", "Typo=Yes"]
TAGS = [(upos, "_", feats) for upos in sorted(ud_rules.UPOS) for feats in FEATURES]
RELATIONS = [*sorted(ud_rules.RELATIONS), "nsubj:outer", "nsubj:pass", "obl:agent"]
# Each theme is a few relations, so that the rules that need several of them come into play.
THEMES = [
    RELATIONS,
    ["punct", "dep", "dep"],
    ["goeswith", "dep", "advmod"],
    ["obl", "nmod", "cop", "dep"],
    ["nsubj", "csubj", "nsubj:outer", "obj", "dep"],
    ["det", "aux", "advmod", "nmod", "fixed", "dep"],
    ["case", "cc", "clf", "fixed", "conj", "punct", "dep"],
]


def random_tree(draws, theme, words):
    """Most words get a tag that suits their relation, or nearly no tree would be valid."""
    heads = draws.choice(all_trees(words))
    relations = ["root" if h < 1 and draws.random() < 0.97 else draws.choice(theme) for h in heads]
    tags = []
    for relation in relations:
        kind = ud_rules.type_of(relation)
        suited = [tag for tag in TAGS if not ud_rules.tag_fault(kind, tag)]
        if "goeswith" in theme and kind != "goeswith":
            suited = [(upos, "_", "Typo=Yes") for upos in ("ADV", "ADJ")] + suited[:1]
        tags.append(draws.choice(suited if draws.random() < 0.9 else TAGS))
    return ud_rules.Annotation(heads, relations, tags, lambda word: word > 1)


@pytest.fixture(scope="module")
def trees():
    draws = random.Random(0)
    return [random_tree(draws, theme, n) for theme in THEMES for n in (3, 5) for _ in range(120)]


def test_a_tree_breaks_a_rule_if_and_only_if_the_validator_finds_an_error(trees):
    theirs = {}
    for number, rule in errors("".join(conllu_of(n, *t[:3]) for n, t in enumerate(trees))):
        theirs.setdefault(int(number), set()).add(rule)
    seen = Counter()
    for number, tree in enumerate(trees):
        ours = {violation.rule for violation in ud_rules.violations(tree)}
        if "goeswith" in tree.relations:  # The validator lets a split adverb have any tag.
            ours -= {"rel-upos-advmod"} - theirs.get(number, set())
        assert bool(ours) == (number in theirs), (tree, ours, theirs.get(number))
        seen.update(ours or ["valid"])
    assert seen["valid"] > 300 and len(seen) > 35


def test_every_tree_that_meets_the_conditions_of_a_violation_has_it(trees):
    draws, met = random.Random(1), Counter()
    for tree in trees[::3]:
        for violation in ud_rules.violations(tree):
            assert meets(tree, violation)
            for _ in range(12):
                other = random_tree(draws, tree.relations[1:], len(tree.heads) - 1)
                mixed = tree._replace(
                    heads=draws.choice([tree.heads, other.heads, other.heads]),
                    relations=[
                        *map(draws.choice, zip(tree.relations, other.relations, strict=True))
                    ],
                    tags=[*map(draws.choice, zip(tree.tags, other.tags, strict=True))],
                )
                if meets(mixed, violation):
                    met[violation.rule] += 1
                    assert violation[:2] in [own[:2] for own in ud_rules.violations(mixed)]
    assert len(met) > 25 and met["punct-nonproj"] > 30


def meets(tree, violation):
    columns = {"head": tree.heads, "relation": tree.relations, "tag": tree.tags}
    words = {condition.word for condition in violation.conditions}
    failing = {
        word for word, column, holds in violation.conditions if not holds(columns[column][word])
    }
    return not failing if violation.most is None else len(words - failing) > violation.most


def test_other_schemes_are_told_from_ud():
    assert ud_rules.is_universal(["root", "obl:agent"], ["NOUN"])
    assert not ud_rules.is_universal(["root", "dep"], ["NOUN", "PUNCT"])
    assert not ud_rules.is_universal(["root", "dobj"], ["NOUN"])
    assert not ud_rules.is_universal(["root", "obj"], ["NN"])
