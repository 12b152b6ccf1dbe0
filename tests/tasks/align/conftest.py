import random
from pathlib import Path

import pytest

from ddnlp import Aligner


def invent_bitext(count, seed=0):
    """Two made-up languages with known links: one swaps some neighbours and adds a particle."""
    chance = random.Random(seed)
    words = ["".join(chance.choices("abcdefgh", k=6)) for _ in range(150)]
    translation = {word: "".join(chance.choices("pqrstuvw", k=6)) for word in words}
    weights = [1 / (rank + 5) for rank in range(len(words))]
    bitext = []
    for _ in range(count):
        source = list(dict.fromkeys(chance.choices(words, weights, k=chance.randint(3, 12))))
        order = list(range(len(source)))
        if len(order) > 1 and chance.random() < 0.5:
            k = chance.randrange(len(order) - 1)
            order[k : k + 2] = order[k + 1], order[k]
        if chance.random() < 0.5:
            order.insert(chance.randrange(len(order)), None)
        target = ["zo" if i is None else translation[source[i]] for i in order]
        bitext.append((source, target, {(i, j) for j, i in enumerate(order) if i is not None}))
    return bitext


@pytest.fixture(scope="session")
def bitext():
    return invent_bitext(3000)


@pytest.fixture(scope="session")
def pairs(bitext):
    return [(source, target) for source, target, _ in bitext]


@pytest.fixture(scope="session")
def aligner(pairs):
    return Aligner.train(pairs)


@pytest.fixture(scope="session")
def shared_bitext():
    folder = Path(__file__).parents[4] / "shared/data/bitext"
    if not folder.is_dir():
        pytest.skip("../shared/data/bitext is absent")
    return folder
