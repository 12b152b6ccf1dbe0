import numpy as np
import pytest
from dependency_truth import all_trees, parts_of
from seeded import Awkward, check_claims, exact, seeds, stress, tally

from ddnlp import DdnlpError, Options, decode_dependencies


def inner_parts(tree, name):
    """The array interface has no starts or stops."""
    parts = parts_of(tree)[name]
    if name != "siblings":
        return parts
    return [(h, s, m) for h, s, m in parts if s != h and m < len(tree)]


@pytest.mark.parametrize("projective", [False, True])
@pytest.mark.parametrize(
    "higher", [(), ("siblings",), ("grandparents",), ("siblings", "grandparents")]
)
def test_a_batch_matches_enumeration(higher, projective):
    rng = np.random.default_rng(0)
    lengths = [5, 1, 3, 4, 5, 2]
    scores = {"arcs": rng.normal(size=(6, 6, 6))}
    scores |= {name: rng.normal(size=(6, 6, 6, 6)) for name in higher}
    for array in scores.values():
        array[rng.random(array.shape) < 0.05] = -np.inf
    scores["arcs"][:, 0] = 0
    before = {name: array.copy() for name, array in scores.items()}
    found = decode_dependencies(**scores, lengths=lengths, projective=projective)
    assert found.status == ["certified"] * 6
    for item, words in enumerate(lengths):

        def total(tree, item=item):
            return sum(
                a[item][part] for name, a in scores.items() for part in inner_parts(tree, name)
            )

        best = max(all_trees(words, projective), key=total)
        assert found.heads[item].tolist() == [*best, *[-1] * (5 - words)]
        assert found.certificates[item].score == pytest.approx(total(best))
        for name in scores:
            used = np.argwhere(getattr(found, name)[item]).tolist()
            assert used == sorted(map(list, inner_parts(best, name)))
    assert all((scores[name] == before[name]).all() for name in scores)
    assert (found.siblings is None) == ("siblings" not in higher)


@stress("batches")
def test_labelled_first_order_trees_under_awkward_scores():
    for seed in seeds(22, 1000):
        draw = Awkward(seed, limit=5e29)
        words = draw.choice([1, 2, 3, 4])
        arcs, labels = draw.scores((2, 5, 5)), draw.scores((2, 5, 5, 2))
        tally(arcs, labels)
        both = exact(arcs + labels.max(-1))[1]
        totals = {t[1:]: sum(both[t[1:], range(1, words + 1)]) for t in all_trees(words)}
        truth = {tree: score for tree, score in totals.items() if score > -np.inf}
        for k in (1, 3):
            options = Options(k_best=k)
            found = decode_dependencies(
                arcs, labels=labels, lengths=[4, words], options=options, jobs=k
            )
            listed = [(score, tuple(heads)) for score, heads in found.candidates[1]]
            check_claims(found.certificates[1], listed, truth, sorted(truth.values())[::-1], k)
            assert found.status[1] == ("certified" if truth else "infeasible")
            for word, head in enumerate(found.heads[1]):
                assert found.labels[1, word] == (
                    labels[1, head, word].argmax() if head >= 0 else -1
                )


def test_items_without_a_tree_say_so_and_padding_is_ignored():
    arcs = np.zeros((3, 4, 4), np.float32)
    arcs[0, 1:] = -np.inf  # Only two roots are left.
    arcs[2, 3, :] = arcs[2, :, 3] = arcs[2, :, 0] = arcs[2, 1, 1] = np.nan
    arcs[2, 0, 2] = 1
    found = decode_dependencies(arcs, lengths=[2, 0, 2])
    assert found.status == ["infeasible", "empty", "certified"]
    assert found.heads.tolist() == [[-1] * 4, [-1] * 4, [-1, 2, 0, -1]]
    assert found.arcs.sum(axis=(1, 2)).tolist() == [0, 0, 2]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"arcs": np.zeros((3, 3))}, r"\[batch, n \+ 1, n \+ 1\]"),
        ({"arcs": "abc"}, "array of numbers"),
        ({"arcs": np.full((1, 3, 3), np.nan)}, r"arcs\[0, 0, 1\] is nan"),
        ({"siblings": np.zeros((1, 3, 3))}, r"siblings must have the shape \[1, 3, 3, 3\]"),
        ({"grandparents": np.full((1, 3, 3, 3), np.inf)}, r"grandparents\[0, 0, 1, 2\] is inf"),
        ({"lengths": [3]}, "the root does not count"),
        ({"lengths": [1.5]}, "whole numbers"),
        ({"labels": np.zeros((1, 3, 3))}, r"labels must have the shape \[1, 3, 3, relations\]"),
        ({"labels": np.full((1, 3, 3, 2), np.nan)}, r"labels\[0, 0, 1\] is nan"),
        ({"jobs": 0}, "jobs must be"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(DdnlpError, match=message):
        decode_dependencies(**{"arcs": np.zeros((1, 3, 3))} | arguments)
