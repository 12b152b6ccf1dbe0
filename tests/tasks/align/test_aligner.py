"""The Python interface."""

import os
import tempfile

import pytest

from ddnlp import Aligner, DdnlpError, Options
from ddnlp.tasks.align.symmetrize import symmetrize


def test_training_recovers_the_links_of_an_invented_language(aligner, bitext, pairs):
    right = found = 0
    for (_, _, gold), alignment in zip(bitext, aligner.align_all(pairs), strict=True):
        assert alignment.certified and alignment.links == sorted(alignment.links)
        right += len(gold.intersection(alignment.links))
        found += len(gold) + len(alignment.links)
    assert 2 * right / found > 0.99


def test_blocks_and_single_pairs_give_the_same_answers(aligner, pairs):
    # Mismatched sides make the directions disagree.
    mixed = [(a[0], b[1] + a[1][:2]) for a, b in zip(pairs[:80], pairs[80:], strict=False)]
    mixed.insert(3, ([], ["zo"]))
    options = Options(k_best=2)
    for pair, block in zip(mixed, aligner.align_all(mixed, options), strict=True):
        single = aligner.align(*pair, options)
        assert (block.status, block.candidates) == (single.status, single.candidates)
        assert block.stats() == single.stats() | {"solve_seconds": block.solve_seconds}
    assert [a.status for a in aligner.align_all([([], [])])] == ["empty"]


def test_a_token_may_hold_any_characters():
    source, target = ["10 000", "", "\ud800", "b\n"], ["10 000", "", "\ud800", "b\n"]
    aligner = Aligner.train([(source, target), ([""], [""])] * 5)
    assert aligner.align(source, target).links == [(k, k) for k in range(4)]
    assert next(aligner.align_all([([""], [""])])).certified


def test_a_word_can_link_to_two_only_under_the_adjacent_model(pairs):
    def split(word):
        return [word, f"x{word[::-1]}"] if word[0] == "p" else [word]

    text = [(s, [half for word in t for half in split(word)]) for s, t in pairs[:1000]]
    compounds = sum(word[0] == "x" for _, target in text for word in target)
    loose, strict = (Aligner.train(text, links=links) for links in ("adjacent", "one-to-one"))

    def second_links(aligner):
        return sum(len(a.links) - len(dict(a.links)) for a in aligner.align_all(text))

    assert second_links(strict) == 0
    assert second_links(loose) == pytest.approx(compounds, rel=0.1)
    assert strict.align(*text[0], fixed=[(0, 0), (0, 1)]).status == "infeasible"


def test_unseen_words_link_by_prefix_and_by_spelling(aligner, bitext):
    source, target, _ = next(
        b for b in bitext if b[2] == {(0, 0), (1, 1), (2, 2)} and len(b[1]) == 3
    )
    inflected = [f"{word}en" for word in (target[1], target[0], target[2])]
    assert aligner.align([w.upper() for w in source], inflected).links == [(0, 1), (1, 0), (2, 2)]
    names = aligner.align(["Zürich", "Kyoto", "Lyon"], ["kyoto", "zurich", "lyons"])
    assert names.links == [(0, 1), (1, 0), (2, 2)]


def test_fixed_and_forbidden_links_hold(aligner, pairs):
    best = aligner.align(*pairs[0])
    wrong = (0, len(pairs[0][1]) - 1)
    bound = aligner.align(*pairs[0], fixed=[wrong], forbidden=[best.links[1]])
    assert bound.certified and bound.score < best.score
    assert wrong in bound.links and best.links[1] not in bound.links
    with pytest.raises(DdnlpError, match="outside the pair"):
        aligner.align(*pairs[0], fixed=[(-1, 0)])


@pytest.mark.parametrize("symmetrize", [None, "intersect", "reverse"])
def test_fixed_and_forbidden_links_may_be_iterators(aligner, pairs, symmetrize):
    wrong, right = (0, len(pairs[0][1]) - 1), aligner.align(*pairs[0]).links[1]
    found = aligner.align(
        *pairs[0], fixed=iter([wrong]), forbidden=iter([right]), symmetrize=symmetrize
    )
    assert wrong in found.links and right not in found.links


def test_an_over_long_pair_costs_no_answer_before_it(aligner, pairs):
    stream = aligner.align_all([pairs[0], (["a"] * 1025, ["x"])])
    assert next(stream).links == aligner.align(*pairs[0]).links
    with pytest.raises(DdnlpError, match="limit is 1,024"):
        next(stream)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no /dev/full")
@pytest.mark.parametrize("lines", [None, 5])
def test_a_full_temporary_folder_is_explained(monkeypatch, pairs, lines):
    monkeypatch.setattr(tempfile, "TemporaryFile", lambda: open("/dev/full", "wb"))  # noqa: SIM115
    with pytest.raises(DdnlpError, match="set TMPDIR"):
        Aligner.train(pairs[:10], lines=lines)


def test_a_user_can_add_to_the_problem(aligner, pairs):
    problem = aligner.problem(*pairs[0])
    problem.constrain(problem.links, "<=", 2)
    found = problem.read(problem.solve())
    assert found.certified and len(found.links) == 2


def test_the_score_per_word_tells_translations_from_mismatches(aligner, pairs):
    true = [a.normalized_score for a in aligner.align_all(pairs[:50])]
    mixed = [(a[0], b[1]) for a, b in zip(pairs[:50], pairs[50:], strict=False)]
    assert max(a.normalized_score for a in aligner.align_all(mixed)) < min(true)


def test_baselines_never_beat_the_joint_score(aligner, pairs):
    for (source, _), (_, target) in zip(pairs[:30], pairs[30:], strict=False):
        merged = aligner.align(source, target, symmetrize="intersect")
        ahead = aligner.align(source, target, Options(solver="independent")).links
        back = aligner.align(source, target, symmetrize="reverse").links
        assert len({j for _, j in ahead}) == len(ahead) and len({i for i, _ in back}) == len(back)
        assert merged.links == sorted(set(ahead) & set(back))
        assert merged.status == "uncertified" and merged.bound is None
        assert merged.score <= aligner.align(source, target).score + 1e-9


@pytest.mark.parametrize(
    ("heuristic", "added"),
    [
        ("intersect", []),
        ("grow-diag", [(1, 1), (1, 2)]),
        ("grow-diag-final-and", [(1, 1), (1, 2), (4, 4)]),
        ("grow-diag-final", [(1, 1), (1, 2), (4, 4), (6, 0)]),
        ("union", [(1, 1), (1, 2), (4, 2), (4, 4), (6, 0)]),
    ],
)
def test_heuristics(heuristic, added):
    forward, reverse = {(0, 0), (1, 1), (1, 2), (4, 4)}, {(0, 0), (4, 2), (6, 0)}
    assert symmetrize(forward, reverse, heuristic) == sorted([(0, 0), *added])


def test_misuse_is_explained(aligner):
    with pytest.raises(DdnlpError, match="split them first"):
        Aligner.train([("a b", "x y")])
    with pytest.raises(DdnlpError, match="limit is 1,024"):
        list(aligner.align_all([(["a"] * 1025, ["x"])]))
    for pair in ("a ||| x", (["a"],), (["a", 3], ["x"])):
        with pytest.raises(DdnlpError, match="two lists of tokens"):
            Aligner.train([pair])
    with pytest.raises(DdnlpError, match="jobs must be"):
        Aligner.train([], jobs=0)
    with pytest.raises(DdnlpError, match="unknown heuristic"):
        aligner.align(["a"], ["x"], symmetrize="gdfa")
