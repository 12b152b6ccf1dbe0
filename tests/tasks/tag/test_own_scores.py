"""`decode_tags` against enumeration, with validity written as regular expressions."""

import re
from itertools import pairwise, product

import numpy as np
import pytest
from seeded import Awkward, check_claims, exact, seeds, stress, tally

from ddnlp import DdnlpError, Options, decode_tags

LABELS = {
    None: ["a", "b", "c"],
    "BIO": ["O", "B-x", "I-x", "B-y", "I-y"],
    "BIOES": ["O", "B-x", "I-x", "E-x", "S-x", "B-y", "E-y"],
}
SPAN = {"BIO": r"B-(.)(?:I-\1)*", "BIOES": r"B-(.)(?:I-\1)*E-\1|S-(.)"}


def spans_of(tags, scheme):
    """None if the tags are not valid."""
    text = "".join(LABELS[scheme][tag].ljust(3) for tag in tags)
    if re.sub(SPAN[scheme], "", text).strip("O "):
        return None
    return [(m[m.lastindex], m.start() // 3, m.end() // 3) for m in re.finditer(SPAN[scheme], text)]


@stress("batches")
@pytest.mark.parametrize("scheme", LABELS)
def test_a_batch_matches_enumeration_under_awkward_scores(scheme):
    count = len(LABELS[scheme])
    for seed in seeds(22, 300):
        draw, lengths = Awkward(seed), [3, 0, 1, 2]
        shapes = {
            "emissions": (4, 3, count),
            "transitions": (count, count),
            "start": count,
            "end": count,
        }
        given = {name: draw.scores(shape) for name, shape in shapes.items()}
        tally(given)
        emit, move, start, end = map(exact, given.values())
        given["emissions"][2, 1:] = np.nan
        k = 1 + 3 * (seed % 3 == 0)
        settings = {"labels": LABELS[scheme], "scheme": scheme, "options": Options(k_best=k)}
        found = decode_tags(**given, lengths=lengths, jobs=1 + seed % 2, **settings)
        assert found.status[1] == "empty"
        for item in (0, 2, 3):
            words, truth = lengths[item], {}
            for y in product(range(count), repeat=words):
                score = start[y[0]] + sum(emit[item, range(words), y]) + end[y[-1]]
                score += sum(move[pair] for pair in pairwise(y))
                if score > -np.inf and (scheme is None or spans_of(y, scheme) is not None):
                    truth[y] = score
            listed = [(score, tuple(tags)) for score, tags in found.candidates[item]]
            check_claims(found.certificates[item], listed, truth, sorted(truth.values())[::-1], k)
            assert found.status[item] == ("certified" if truth else "infeasible")
            best = listed[0][1] if listed else ()
            assert found.tags[item].tolist() == [*best, *[-1] * (3 - len(best))]
            assert scheme is None or found.spans[item] == spans_of(best, scheme)


@pytest.mark.parametrize("kind", [np.float16, np.float32, np.float64])
def test_the_lowest_number_of_a_type_forbids(kind):
    emissions = np.array([[[0, 1]], [[0, 0]]], kind)
    emissions[0, 0, 1] = emissions[1] = np.finfo(kind).min
    found = decode_tags(emissions)
    assert (found.status, found.tags.tolist()) == (["certified", "infeasible"], [[0], [-1]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"emissions": np.zeros((3, 2))}, r"emissions must have the shape \[batch"),
        ({"emissions": np.full((1, 3, 2), np.nan)}, r"emissions\[0\]\[0, 0\] is NaN"),
        ({"transitions": np.zeros((3, 3))}, r"transitions must have the shape \(2, 2\)"),
        ({"lengths": [4]}, "lengths must be"),
        ({"scheme": "BIO"}, "labels must be a list of the 2"),
        ({"scheme": "BIO", "labels": ["O", "S-x"]}, "labels has 'S-x'"),
        ({"scheme": "IO", "labels": ["O", "I-x"]}, "scheme must be"),
        ({}, "spans need the labels"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(DdnlpError, match=message):
        assert decode_tags(**{"emissions": np.zeros((1, 3, 2))} | arguments).spans
