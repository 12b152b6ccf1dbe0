"""Forests and grammars against the enumeration of every derivation."""

import json
import math
import random
from functools import cache
from itertools import product

import pytest
from seeded import Awkward, seeds, stress, tally
from tasks.translate.toy_models import arpa_text, lm_score, random_lm

from ddnlp import Options, Translator
from ddnlp.formats.translation.forests import read_forests

WORDS = "abcd"
PER_WORD = -1 / math.log(10)


def draw(rng, coarse):
    return float(rng.randint(-2, 2)) if coarse else round(rng.uniform(-2, 2), 4)


def shuffled_in(rng, slots):
    """A target side: often empty, or free of words. The LM does not know z."""
    target = [*slots, *rng.choices(WORDS + "z", k=rng.choice([0, 0, 1, 1, 2, 3]))]
    rng.shuffle(target)
    return target


def combine(target, score, choices):
    for picks in product(*choices):
        words = (w for s in target for w in (picks[s][0] if isinstance(s, int) else [s]))
        yield tuple(words), score + sum(pick[1] for pick in picks)


def random_forest(seed, folder, awkward=None):
    """A decoder, a forest, and all its (score, words) from the best down."""
    rng, coarse = random.Random(seed), seed % 4 == 3
    lm = random_lm(rng, 1 + seed % 5, WORDS, coarse)
    weight = rng.choice([1, 1, -1, 0] if coarse else [0.3, 1.1, 2.5, -0.7]) * rng.choice(
        [1, 1, 1e3]
    )
    if awkward:
        weight = float(awkward.scores((), forbid=False))
    below, parts, edges = [], ['"features":["F"]'], 0
    for node in range(rng.randint(1, 8)):
        found, own = [], []
        for _ in range(rng.randint(1, 4)):
            tails = rng.choices(range(node), k=rng.choice([0, 1, 1, 2, 2, 3])) if node else []
            if math.prod(len(below[tail]) for tail in tails) > 400:
                tails = [0]
            target, score = shuffled_in(rng, range(len(tails))), draw(rng, coarse)
            if awkward:
                score = float(awkward.scores((), forbid=False))
            found += combine(target, score, [below[tail] for tail in tails])
            side = " ".join(f"[{s + 1}]" if isinstance(s, int) else s for s in target)
            own.append({"tail": tails, "feats": [0, score], "rule": f"[X] ||| x ||| {side}"})
        below.append(found)
        node_json = json.dumps({"in_edges": [*range(edges, edges + len(own))]})
        parts += [f'"edges":{json.dumps(own)}', f'"node":{node_json}']
        edges += len(own)
    (folder / "forest").write_text("{" + ",".join(parts) + "}")
    (folder / "lm").write_text(arpa_text(lm))
    (folder / "weights").write_text(f"F 1\nLanguageModel {weight}\n")
    decoder = Translator(
        forest=True, weights_file=folder / "weights", lm=folder / "lm", beam_size=100_000
    )
    tally(parts, lm, weight)
    scored = cache(lambda words: weight * lm_score(lm, words))
    truth = sorted(((own + scored(words), words) for words, own in below[-1]), reverse=True)
    return decoder, next(read_forests(folder / "forest")), truth


def check_list(found, truth, k, distinct):
    if distinct:
        truth = sorted(({w: (s, w) for s, w in reversed(truth)}).values(), reverse=True)
        assert len({c.words for c in found.candidates}) == len(found.candidates)
    assert [c.score for c in found.candidates] == pytest.approx([s for s, _ in truth[:k]], abs=1e-6)
    for c in found.candidates:
        assert any(words == c.words and abs(score - c.score) < 1e-6 for score, words in truth)


def check_honest(found, truth):
    best = truth[0][0]
    assert found.score <= best + 1e-6
    assert found.bound is None or found.bound >= best - 1e-9 * (1 + abs(best))
    assert found.status != "certified" or found.score >= best - 1e-3


@stress("forests")
@pytest.mark.parametrize("quarter", range(4))
def test_forests_equal_enumeration(quarter, tmp_path):
    for seed in seeds(300, 60)[quarter::4]:
        decoder, forest, truth = random_forest(seed, tmp_path)
        for k, distinct in ((1, True), (7, True), (7, False)):
            found = decoder.translate(forest, Options(k_best=k), distinct=distinct)
            assert found.status == "certified" and not found.pruned, seed
            check_list(found, truth, k, distinct)
            # With pops to spare, cube pruning loses nothing.
            beam = decoder.translate(forest, Options(k_best=k, solver="beam"), distinct=distinct)
            check_list(beam, truth, k, distinct)


@stress("forests")
def test_the_relaxation_bounds_and_tightens(tmp_path):
    closed = 0
    for seed in seeds(150, 60):
        decoder, forest, truth = random_forest(seed, tmp_path)
        options = Options(exact=False, max_iterations=60, trace=True)
        alone = decoder.translate(forest, options, distinct=True)
        check_honest(alone, truth)
        closed += alone.status == "certified" and alone.iterations > 1
        for k in (1, 4):
            found = decoder.translate(
                forest, Options(solver="subgradient", k_best=k), distinct=True
            )
            assert found.status == "certified", seed
            check_list(found, truth, k, True)
    assert closed > 20  # The multipliers, and not the first bound, closed these.


@stress("forests")
@pytest.mark.parametrize("solver", ["ad3", "ilp"])
def test_solvers_of_factors_agree(solver, tmp_path):
    certified = 0
    for seed in seeds(60):
        decoder, forest, truth = random_forest(seed, tmp_path)
        found = decoder.translate(forest, Options(solver=solver), distinct=True)
        check_honest(found, truth)
        certified += found.status == "certified"
    assert certified > 20  # In the others a derivation can use a node twice.


@stress("forests")
def test_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 250):
        awkward = Awkward(seed, limit=1e6)
        decoder, forest, truth = random_forest(seed, tmp_path, awkward)
        awkward.largest = 1000 * max(
            awkward.largest, 1e6 * awkward.has_masks
        )  # A node may be used many times, and the LM scores many words.

        def solve(options, decoder=decoder, forest=forest):
            found = decoder.translate(forest, options, distinct=True)
            return found, [(c.score, c.words) for c in found.candidates]

        best = {words: score for score, words in reversed(truth)}
        awkward.check(solve, best, solvers=[None, "subgradient"], highs=0, worse=truth)


def random_grammar(seed, folder):
    """A translator in either dialect, a sentence, and all its (score, words) from the best down."""
    rng, coarse, is_joshua = random.Random(seed), seed % 4 == 3, seed % 2
    lm, limit = random_lm(rng, rng.randint(1, 5), WORDS, coarse), rng.randint(1, 4)
    rules = []
    for _ in range(rng.randint(3, 9)):
        source = rng.choices("pqXXY", k=rng.choice([1, 1, 2, 2, 3]))
        label = "X" if source == ["Y"] else rng.choice("XXY")
        if source != ["X"]:
            slots = range(sum(map(str.isupper, source)))
            rules.append((label, source, shuffled_in(rng, slots), draw(rng, coarse)))
    rules.append(("X", ["p"], ["a"], 0.0))
    lines = []
    for label, source, target, value in rules:
        slots = [f"[{s},{k}]" for k, s in enumerate(filter(str.isupper, source), 1)]
        rest = iter(slots)
        left = " ".join(next(rest) if s.isupper() else s for s in source)
        right = " ".join(slots[s] if isinstance(s, int) else s for s in target)
        lines.append(f"[{label}] ||| {left} ||| {right} ||| {-value if is_joshua else value}\n")
    (folder / "rules").write_text("".join(lines))
    (folder / "lm").write_text(arpa_text(lm))
    w_lm, w_word, w_glue, w_copy, w_unknown = (draw(rng, coarse) for _ in range(5))
    if is_joshua:
        (folder / "glue").write_text(
            "[GOAL] ||| <s> ||| <s> ||| 0\n[GOAL] ||| [GOAL,1] </s> ||| [GOAL,1] </s> ||| 0\n"
            "[GOAL] ||| [GOAL,1] [X,2] ||| [GOAL,1] [X,2] ||| -1\n"
        )
        (folder / "config").write_text(
            f"tm = thrax pt {limit} rules\ntm = thrax glue -1 glue\n"
            "lm = kenlm 5 true false 100 lm\n"
            "feature_function = WordPenalty\nfeature_function = OOVPenalty\ntm_pt_0 1\n"
            f"lm_0 {w_lm}\nWordPenalty {w_word}\ntm_glue_0 {w_glue}\nOOVPenalty {-w_copy / 100}\n"
        )
    else:
        (folder / "config").write_text(
            f"formalism=scfg\ngrammar=rules\nscfg_max_span_limit={limit}\nweights=weights\n"
            "add_pass_through_rules=true\nfeature_function=WordPenalty\n"
            "feature_function=KLanguageModel lm\n"
        )
        (folder / "weights").write_text(
            f"PhraseModel_0 1\nLanguageModel {w_lm}\nWordPenalty {w_word}\nGlue {w_glue}\n"
            f"PassThrough {w_copy}\nLanguageModel_OOV {w_unknown}\n"
        )
    sentence = rng.choices("pppqqa", k=rng.randint(1, 4))

    def matches(source, i, j):
        if not source or i == j:
            yield from [[]] * (not source and i == j)
        elif source[0].isupper():
            for k in range(i + 1, j - len(source) + 2):
                for rest in matches(source[1:], k, j):
                    yield [derive(source[0], i, k), *rest]
        elif sentence[i] == source[0]:
            yield from matches(source[1:], i + 1, j)

    @cache
    def derive(label, i, j):
        found = [((sentence[i],), w_copy)] if (label, j) == ("X", i + 1) else []
        for head, source, target, value in rules if j - i <= limit else []:
            for choices in matches(source, i, j) if head == label else []:
                found += combine(target, value, choices)
        return found

    def glued(j):
        found = [*combine([0], w_glue * is_joshua, [derive("X", 0, j)])]
        for i in range(1, j):
            found += combine([0, 1], w_glue, [glued(i), derive("X", i, j)])
        return found

    @cache
    def of_words(words):
        unknown = 0 if is_joshua else w_unknown * sum((word,) not in lm for word in words)
        return (
            w_lm * lm_score(lm, words) + w_word * PER_WORD * (len(words) + 2 * is_joshua) + unknown
        )

    truth = sorted(((own + of_words(w), w) for w, own in glued(len(sentence))), reverse=True)
    tally(lines, lm, sentence, is_joshua)
    translator = Translator(config=folder / "config", sentences=[sentence] if seed % 3 else None)
    return translator, sentence, truth


@stress("forests")
def test_grammars_equal_enumeration(tmp_path):
    for seed in seeds(200, 60):
        translator, sentence, truth = random_grammar(seed, tmp_path)
        for k, distinct in ((1, True), (6, True), (6, False)):
            found = translator.translate(sentence, Options(k_best=k), distinct=distinct)
            assert found.status == "certified", seed
            check_list(found, truth, k, distinct)
        wanted = truth[-1][1]
        forced = translator.force(sentence, wanted, Options(k_best=3))
        check_list(forced, [entry for entry in truth if entry[1] == wanted], 3, False)
        assert translator.force(sentence, [*wanted, "never"]).status == "infeasible"
        for options in (Options(time_limit=1e-9), Options(solver="independent")):
            check_honest(translator.translate(sentence, options), truth)


def wide_forest(seed, folder):
    """Too many derivations to list, and an LM so sparse that most borders differ."""
    rng, words = random.Random(seed), "abcdefgh"
    lm = {(w,): (-rng.uniform(0.5, 2), rng.uniform(-1, 0.3)) for w in [*words, "<s>", "</s>"]}
    order = rng.randint(2, 5)
    for _ in range(rng.choice([10, 60, 300])):
        ngram = (*rng.choices([*words, "<s>"]), *rng.choices([*words, "</s>"], k=order - 1))
        ngram = ngram[: rng.randint(2, order)]
        lm[ngram] = (-rng.uniform(0, 2), rng.uniform(-1, 0.3) * (len(ngram) < order))
    lm["<unk>",] = (-3, 0)
    parts, edges = ['"features":["F"]'], 0
    for node in range(12):
        own = []
        for _ in range(rng.randint(1, 7)):
            tails = rng.choices(range(node), k=rng.choice([0, 1, 2, 2, 3])) if node > 2 else []
            side = [f"[{k + 1}]" for k in range(len(tails))]
            side += rng.choices([*words, "<s>", "</s>"], k=rng.choice([0, 1, 1, 1, 2]))
            rng.shuffle(side)
            rule = f"[X] ||| x ||| {' '.join(side)}"
            own.append({"tail": tails, "feats": [0, rng.uniform(0, 2)], "rule": rule})
        node_json = json.dumps({"in_edges": [*range(edges, edges + len(own))]})
        parts += [f'"edges":{json.dumps(own)}', f'"node":{node_json}']
        edges += len(own)
    (folder / "forest").write_text("{" + ",".join(parts) + "}")
    (folder / "lm").write_text(arpa_text(lm))
    tally(parts, lm)
    (folder / "weights").write_text(f"F 1\nLanguageModel {rng.choice([0.3, 1, -0.5])}\n")
    decoder = Translator(forest=True, weights_file=folder / "weights", lm=folder / "lm")
    return decoder, next(read_forests(folder / "forest"))


@stress("forests")
def test_the_chart_agrees_with_the_search_for_lists(tmp_path):
    for seed in seeds(60, 20):
        decoder, forest = wide_forest(seed, tmp_path)
        one, two = (decoder.translate(forest, Options(k_best=k), distinct=False) for k in (1, 2))
        assert one.status == two.status == "certified", seed
        assert one.score == pytest.approx(two.score, abs=1e-9), seed
        stopped = decoder.translate(forest, Options(time_limit=1e-9), distinct=False)
        check_honest(stopped, [(one.score, None)])
