"""The hinge losses: their values by enumeration, their gradients by differences, and learning."""

from itertools import pairwise, product

import numpy as np
import pytest
import torch
from dependency_truth import all_trees, parts_of
from torch.autograd import gradcheck

import ddnlp
from ddnlp.integrations.torch import (
    alignment_loss,
    dependencies_loss,
    hinge_loss,
    spans_loss,
    tags_loss,
)


def random_tensors(*shapes):
    generator = torch.Generator().manual_seed(0)
    return [
        torch.randn(s, dtype=torch.float64, generator=generator).requires_grad_() for s in shapes
    ]


def test_any_problem_with_a_latent_variable():
    problem = ddnlp.Problem()
    x, latent = problem.binary(np.zeros(3), name="x"), problem.binary(0.0)
    problem.add(x.sum() + latent <= 2)
    problem.add(ddnlp.Pair(x[0], latent, 0.7))
    gold = np.array([1, 0, 0])

    def loss(scores, hidden):
        return hinge_loss(problem, {"x": scores, latent: hidden}, {x: gold}, cost=1.5)

    scores, hidden = tensors = random_tensors(3, ())
    allowed = [(np.array(y), z) for *y, z in product((0, 1), repeat=4) if sum(y) + z <= 2]
    own = [(y, scores.detach().numpy() @ y + z * (hidden.item() + 0.7 * y[0])) for y, z in allowed]
    wanted = max(s + 1.5 * (y != gold).sum() for y, s in own)
    wanted -= max(s for y, s in own if (y == gold).all())
    assert loss(*tensors).item() == pytest.approx(wanted) and wanted > 0
    assert gradcheck(loss, tensors)
    assert not problem.scores_of(x).any()
    with pytest.raises(ddnlp.DdnlpError, match="gold is no answer"):
        hinge_loss(problem, {x: scores}, {x: [1, 1, 1]})


def test_tags():
    gold, lengths = torch.tensor([[0, 2, 1], [1, 0, -100]]), [3, 2]

    def loss(emissions, moves, start, end):
        return tags_loss(emissions, gold, moves, lengths=lengths, start=start, end=end, cost=0.5)

    emissions, moves, start, end = tensors = random_tensors((2, 3, 3), (3, 3), 3, 3)
    for item, words in enumerate(lengths):

        def score(y, item=item):
            own = sum(emissions[item, i, t] for i, t in enumerate(y)) + start[y[0]] + end[y[-1]]
            return (own + sum(moves[pair] for pair in pairwise(y))).item()

        right = gold[item, :words].tolist()
        best = max(
            score(y) + 0.5 * np.not_equal(y, right).sum() for y in product(range(3), repeat=words)
        )
        assert loss(*tensors)[item].item() == pytest.approx(best - score(right))
    assert gradcheck(loss, tensors)


def test_labelled_dependencies():
    gold, relations = (-1, 2, 0, 2), (-1, 1, 0, 1)

    def loss(arcs, grandparents, labels):
        return dependencies_loss(
            arcs, [gold], None, grandparents, labels=labels, gold_labels=[relations]
        )

    arcs, grandparents, labels = tensors = random_tensors((1, 4, 4), (1, 4, 4, 4), (1, 4, 4, 2))

    def score(tree, chosen):
        own = sum(arcs[0, h, m] + labels[0, h, m, chosen[m]] for h, m in parts_of(tree)["arcs"])
        own += sum(grandparents[0][part] for part in parts_of(tree)["grandparents"])
        return own.item() + sum((tree[m], chosen[m]) != (gold[m], relations[m]) for m in (1, 2, 3))

    best = max(score(t, (-1, *r)) for t in all_trees(3) for r in product((0, 1), repeat=3))
    assert loss(*tensors).item() == pytest.approx(best - score(gold, relations))
    assert gradcheck(loss, tensors)


def test_matchings():
    gold, (links,) = np.eye(3, dtype=int)[None, :2], random_tensors((1, 2, 3))
    settings = (np.reshape(values, (2, 3)) for values in product((0, 1), repeat=6))
    matchings = [y for y in settings if y.sum(0).max() <= 1 and y.sum(1).max() <= 1]
    best = max(((y - gold) * links.detach().numpy()).sum() + (y != gold).sum() for y in matchings)
    assert alignment_loss(links, gold).item() == pytest.approx(best)
    assert gradcheck(lambda scores: alignment_loss(scores, gold), [links])


def test_spans_with_heads():
    gold, heads = np.zeros((2, 4, 4, 2), int), np.array([[-1, 2, 3, 0], [-1, 0, -1, -1]])
    gold[0, 0, 2, 1] = gold[0, 0, 3, 0] = gold[1, 0, 1, 0] = 1

    def loss(spans, arcs):
        return spans_loss(spans, gold, arcs, heads, lengths=[3, 1])

    spans, arcs = tensors = random_tensors(gold.shape, (2, 4, 4))
    # One word has no label, the right one or the wrong one.
    right, wrong = spans[1, 0, 1].tolist()
    assert loss(*tensors)[1].item() == pytest.approx(max(1, right, wrong + 2) - right)
    assert loss(*tensors)[0] > 0 and gradcheck(loss, tensors)
    right_arcs = torch.tensor(heads[:, None] == np.arange(4)[:, None])
    assert not loss(spans + 50 * torch.tensor(2 * gold - 1), arcs + 50 * right_arcs).any()


def test_a_tiny_network_learns_spans_under_masks_in_half_precision():
    torch.manual_seed(0)
    words = torch.randint(3, (64, 6))  # 0 is outside, and a run of the others is a span.
    follows = torch.nn.functional.pad(words[:, :-1] > 0, (1, 0))
    gold = (words > 0) * (1 + follows)
    network = torch.nn.Sequential(torch.nn.Embedding(3, 4), torch.nn.Linear(4, 4))
    moves = torch.zeros(4, 4, requires_grad=True)
    optimizer = torch.optim.Adam([*network.parameters(), moves], 0.1)
    scheme = {"labels": ["O", "B-x", "I-x", "B-unused"], "scheme": "BIO"}

    def emissions():
        return (
            network(words)
            .bfloat16()
            .masked_fill(torch.arange(4) == 3, torch.finfo(torch.bfloat16).min)
        )

    def accuracy():
        return (ddnlp.decode_tags(emissions(), moves, **scheme).tags == gold.numpy()).mean()

    assert accuracy() < 0.8
    for _ in range(60):
        optimizer.zero_grad()
        tags_loss(emissions(), gold, moves, **scheme).mean().backward()
        optimizer.step()
    assert accuracy() == 1


def test_gold_in_the_padding_counts_for_nothing_and_forbidden_gold_is_refused():
    links, gold = torch.full((1, 2, 2), 5.0), [[[1, 0], [0, 1]]]
    assert alignment_loss(links, gold, lengths=[[1, 1]]).tolist() == [0]
    with pytest.raises(ddnlp.DdnlpError, match="item 0: gold"):
        tags_loss(torch.tensor([[[0, -np.inf]]]), [[1]])
    assert tags_loss(torch.zeros(0, 2, 2), np.zeros((0, 2), int)).shape == (0,)
