"""The chart of headed spans, against a list of every tree and every choice of head children."""

from functools import cache
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from seeded import Awkward, exact, seeds, stress, tally

import ddnlp
from ddnlp.formats.trees import ptb
from ddnlp.models.neural.given import span_scores
from ddnlp.tasks.parse_lex.spans import SpanProblem, search_spans
from ddnlp.tasks.sentences import Kept


def parse_spans(*arguments, **named):
    return search_spans(*arguments, **named).concluded(ddnlp.HeadedParse)


LABELS, TAGS = ["A", "B A"], ["s", "t"]


def random_scores(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 4

    def draw(*shape):
        values = rng.integers(-3, 3, shape) if seed % 3 else 4 * rng.normal(size=shape)
        return np.where(rng.random(shape) < (0.05, 0.3)[seed % 5 == 0], -np.inf, values)

    labels = LABELS[: 1 if n == 4 else 2]
    arrays = {"spans": draw(n + 1, n + 1, len(labels)), "arcs": draw(n + 1, n + 1)}
    arrays["tags"] = draw(n, 2)
    if n > 2:
        arrays["tags"][1:, 0] = -np.inf
    return [f"w{i}" for i in range(n)], arrays, labels


def every_analysis(words, arrays, labels, weight=1.0):
    """{(tree, heads): score}"""
    n = len(words)

    def arc(head, word):
        return (
            -np.inf
            if arrays["arcs"][head, word] == -np.inf
            else weight * arrays["arcs"][head, word]
        )

    def contents(i, j):
        if j - i == 1:
            for tag, score in zip(TAGS, arrays["tags"][i], strict=True):
                yield f"({tag} {words[i]})", j, {}, score
        for size in range(1, j - i):
            for cuts in combinations(range(i + 1, j), size):
                for children in product(*(nodes(a, b) for a, b in pairwise([i, *cuts, j]))):
                    for _, head, _, _ in children:
                        heads = {own: head for _, own, _, _ in children if own != head}
                        score = sum(c[3] for c in children) + sum(arc(head, m) for m in heads)
                        heads |= {m: h for child in children for m, h in child[2].items()}
                        yield " ".join(child[0] for child in children), head, heads, score

    @cache
    def nodes(i, j):
        found = []
        for text, head, heads, score in filter(lambda own: own[3] > -np.inf, contents(i, j)):
            if j - i in (1, n):
                found.append((text, head, heads, score))
            for name, own in zip(labels, arrays["spans"][i, j], strict=True):
                opening = "".join(f"({label} " for label in name.split())
                found.append((opening + text + ")" * len(name.split()), head, heads, score + own))
        return found

    analyses = {
        (f"(ROOT {text})", tuple(heads.get(m, 0) for m in range(1, n + 1))): score + arc(0, head)
        for text, head, heads, score in nodes(0, n)
    }
    return {key: score for key, score in analyses.items() if score > -np.inf}


def by_tree(analyses):
    best = {}
    for (tree, _), score in analyses.items():
        best[tree] = max(score, best.get(tree, -np.inf))
    return best


def listed(parse):
    trees = [ptb.format_tree(tree) for _, tree in parse.candidates]
    return list(zip(trees, map(tuple, parse.dependencies), strict=True))


@pytest.mark.parametrize("heads_count", [False, True])
@pytest.mark.parametrize("k", [1, 2, 7])
def test_the_k_best_are_those_of_enumeration(k, heads_count):
    statuses = set()
    for seed in range(80):
        words, arrays, labels = random_scores(seed)
        weight = (1.0, 0.5, 0.0)[seed % 7 % 3]
        truth = every_analysis(words, arrays, labels, weight)
        solver = (None, "ad3", "ilp")[seed % 11 % 3] if k < 7 else None
        parse = parse_spans(
            words,
            span_scores(arrays, len(words), labels, TAGS),
            weight,
            Kept(),
            ddnlp.Options(k_best=k, solver=solver),
            heads_count=heads_count,
        )
        wanted = sorted((truth if heads_count else by_tree(truth)).values(), reverse=True)[:k]
        assert parse.status == ("certified" if truth else "infeasible")
        assert [score for score, _ in parse.candidates] == pytest.approx(wanted)
        assert [truth[key] for key in listed(parse)] == pytest.approx(wanted)
        assert len({key if heads_count else key[0] for key in listed(parse)}) == len(wanted)
        statuses.add(parse.status)
    assert statuses == {"certified", "infeasible"}


@stress("spans")
def test_awkward_scores_and_budgets():
    for seed in seeds(11, 700):
        draw = Awkward(seed)
        n = draw.choice([1, 2, 2, 3, 3, 3])
        words, labels = [f"w{i}" for i in range(n)], LABELS[: 1 if n == 3 else 2]
        shapes = {"spans": (n + 1, n + 1, len(labels)), "arcs": (n + 1, n + 1), "tags": (n, 2)}
        arrays = {name: draw.scores(shape) for name, shape in shapes.items()}
        arrays["tags"][1:, 0] = -np.inf
        tally(arrays)

        def solve(options, words=words, scores=span_scores(arrays, n, labels, TAGS)):  # noqa: B008
            parse = parse_spans(words, scores, 1.0, Kept(), options, heads_count=True)
            return parse, list(zip((s for s, _ in parse.candidates), listed(parse), strict=True))

        fractions = {name: exact(array) for name, array in arrays.items()}
        draw.check(solve, every_analysis(words, fractions, labels, 1))


def test_a_padded_batch_gives_what_its_items_do():
    rng, sentences = np.random.default_rng(0), [["a", "b", "c"], [], ["d", "e"]]
    spans, arcs, tags = (rng.normal(size=shape) for shape in [(3, 4, 4, 2), (3, 4, 4), (3, 3, 2)])
    spans[2, :, 3] = arcs[2, 3] = tags[2, 2] = np.nan
    names = {"label_names": LABELS, "tag_names": TAGS, "options": ddnlp.Options(k_best=2)}
    found = ddnlp.decode_spans(sentences, spans, arcs, tags, jobs=2, **names)
    alone = ddnlp.decode_spans(
        sentences[2], spans[2, :3, :3], arcs[2, :3, :3], tags[2, :2], **names
    )
    assert [parse.status for parse in found] == ["certified", "empty", "certified"]
    assert found[2].candidates == alone.candidates and len(alone.candidates) == 2


def has_phrase(text, label, start, end):
    (entry,) = ptb.read_entries([text])
    spans = ptb.spans(entry.tree, tags=False)
    return any(label in ("?", own) and (i, j) == (start, end) for own, i, j in spans)


def test_brackets_tags_and_constraints_are_kept():
    for seed in range(60):
        words, arrays, labels = random_scores(seed)
        n, scores = len(words), span_scores(arrays, len(words), labels, TAGS)
        start = seed // 4 % n
        bracket = ("?", labels[-1][0])[seed // 8 % 2], start, min(n, start + 2)
        truth = every_analysis(words, arrays, labels)
        fitting = {
            k: s for k, s in truth.items() if has_phrase(k[0], *bracket) and "(t w0)" in k[0]
        }
        kept = Kept(["t"] + [None] * (n - 1), [bracket])
        parse = parse_spans(words, scores, 1.0, kept, ddnlp.Options(k_best=3))
        wanted = sorted(by_tree(fitting).values(), reverse=True)[:3]
        assert [fitting[key] for key in listed(parse)] == pytest.approx(wanted)

        problem = SpanProblem(words, scores, Kept())
        problem.constrain([problem.phrase(*bracket[1:], bracket[0]), problem.arcs[0, n]], "==", 1)
        result = problem.solve()
        wanted = [s for k, s in truth.items() if has_phrase(k[0], *bracket) != (k[1][-1] == 0)]
        assert result.status == ("certified" if wanted else "infeasible")
        assert result.score == pytest.approx(max(wanted, default=None))


def test_impossible_rows_are_found_without_listing_every_tree():
    rng, n = np.random.default_rng(0), 12
    shapes = {"spans": (n + 1, n + 1, 2), "arcs": (n + 1, n + 1), "tags": (n, 2)}
    arrays = {name: 9 * rng.normal(size=shape) for name, shape in shapes.items()}
    for choices in (lambda p: p.tags[0], lambda p: p.arcs[:, 3], lambda p: p.phrase(2, 5)):
        problem = SpanProblem(["w"] * n, span_scores(arrays, n, LABELS[:2], TAGS), Kept())
        problem.constrain(choices(problem), "==", 2)
        assert problem.solve(ddnlp.Options(max_iterations=5)).status == "infeasible"


def test_baselines_are_scored_by_the_whole_model():
    for seed in range(1, 40, 5):
        words, arrays, labels = random_scores(seed)
        arrays["arcs"] = np.random.default_rng(seed).normal(size=arrays["arcs"].shape)
        truth, alone = (every_analysis(words, arrays, labels, weight) for weight in (1, 0))
        for solver in ("independent", "pipeline") if truth else ():
            options = ddnlp.Options(solver=solver)
            parse = ddnlp.decode_spans(
                words, **arrays, label_names=labels, tag_names=TAGS, options=options
            )
            assert parse.bound is None and not parse.certified
            for key in listed(parse):
                assert parse.score == pytest.approx(truth[key])
                assert solver == "pipeline" or alone[key] == pytest.approx(max(alone.values()))


def test_a_longer_sentence_agrees_with_highs():
    rng = np.random.default_rng(0)
    arrays = rng.normal(-1, 2, (9, 9, 2)), rng.normal(0, 2, (9, 9)), rng.normal(size=(8, 2))
    ours, theirs = (
        ddnlp.decode_spans(
            list("abcdefgh"), *arrays, label_names=LABELS, tag_names=TAGS, options=options
        )
        for options in (None, ddnlp.Options(solver="ilp"))
    )
    assert ours.certified and theirs.certified and listed(ours) == listed(theirs)


@pytest.mark.parametrize(
    ("spans", "labels", "complaint"),
    [
        (np.zeros((3, 3, 1)), ["A"], r"shape \[3, 3, 1\], but this sentence needs \[2, 2, 1\]"),
        (np.full((2, 2, 1), np.nan), ["A"], r"spans\[0, 1, 0\] is nan"),
        (np.zeros((2, 2, 2)), ["A", "A"], "twice"),
        (np.zeros((2, 2, 1)), ["A "], "white space"),
        ("text", ["A"], "array of numbers"),
    ],
)
def test_bad_scores_are_explained(spans, labels, complaint):
    with pytest.raises(ddnlp.DdnlpError, match=complaint):
        ddnlp.decode_spans(["a"], spans, label_names=labels)
