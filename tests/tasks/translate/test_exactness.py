"""Every solver against brute force."""

import random

import pytest
from seeded import Awkward, seeds, stress, tally
from tasks.translate.toy_models import SOURCE, TARGET, Toy, arpa_text, lm_score, random_lm

from ddnlp import Options, Translator
from ddnlp.models.translation.language_model import LanguageModel

SEEDS = seeds(160, 20)


def close(value):
    return pytest.approx(value, abs=1e-7)


@pytest.fixture(scope="module", params=SEEDS)
def case(request, tmp_path_factory):
    toy, rng = Toy.random(request.param), random.Random(request.param)
    longest = {-1: 4, 0: 7, 1: 7, 2: 6, 3: 5, 4: 5}[toy.limit]
    words = rng.choices(SOURCE * 4 + "q", k=rng.choice([longest] * 3 + [rng.randint(1, longest)]))
    folder = toy.write(tmp_path_factory.mktemp("toy"))
    tally(toy, words)
    return folder, words, toy.derivations(words)


def best_by_output(derivations):
    return {output: score for score, output in reversed(derivations)}


def assert_sound(found, derivations):
    """Whatever the status: the answer exists, the bound holds, and a certificate is true."""
    best, answer = derivations[0][0], found.candidates[0]
    assert any(o == answer.words and s == close(found.score) for s, o in derivations)
    assert found.bound is None or found.bound >= best - 1e-9
    assert not found.certified or found.score >= best - 1e-6 * max(1, abs(best))


@stress("translate")
def test_exact_solvers_find_the_best_and_the_k_best(case):
    folder, words, derivations = case
    translator, outputs = Translator(folder, sentences=[words]), best_by_output(derivations)
    for solver in (None, "subgradient", "ad3", "ilp"):
        found = translator.translate(words, Options(solver=solver))
        assert found.certified and not found.pruned
        assert_sound(found, derivations)
    for solver in (None, "subgradient"):
        options = Options(solver=solver, k_best=25)
        found = translator.translate(words, options, distinct=False)
        assert found.certified
        assert [c.score for c in found.candidates] == close([s for s, _ in derivations[:25]])
        found = translator.translate(words, options)
        assert found.certified
        assert [c.score for c in found.candidates] == close(sorted(outputs.values())[::-1][:25])
        assert len({c.words for c in found.candidates}) == len(found.candidates)
        assert all(c.score == close(outputs[c.words]) for c in found.candidates)


@stress("translate")
def test_bounds_hold_whenever_the_search_stops(case):
    folder, words, derivations = case
    translator = Translator(folder)
    for options in (
        Options(exact=False, max_iterations=30, trace=True),
        Options(solver="subgradient", max_iterations=2, trace=True),
        Options(step_size="adaptive", trace=True),
        Options(time_limit=1e-9, trace=True),
        Options(solver="independent"),
    ):
        found = translator.translate(words, options)
        assert_sound(found, derivations)
        assert all(point["dual"] >= derivations[0][0] - 1e-9 for point in found.trace or ())
    # Less memory brings shorter LM contexts, then the relaxation, then no bound at all.
    for megabytes in (0.003, 0.01, 0.02, 0.04, 0.08, 0.2, 0.5):
        assert_sound(Translator(folder, memory_limit=megabytes).translate(words), derivations)


@stress("translate")
def test_forced_decoding_and_a_wide_beam(case):
    folder, words, derivations = case
    translator, outputs = Translator(folder, beam_size=100_000), best_by_output(derivations)
    rng = random.Random(0)
    tried = rng.choices(sorted(outputs), k=3) + [tuple(rng.choices(TARGET, k=n)) for n in (0, 2, 4)]
    for output in tried:
        for solver in (None, "subgradient"):
            found = translator.force(words, output, Options(solver=solver))
            assert found.status == ("certified" if output in outputs else "infeasible")
            assert output not in outputs or found.score == pytest.approx(
                outputs[output], 1e-6, 1e-6
            )
    found = translator.translate(words, Options(solver="beam", k_best=10), distinct=False)
    assert [c.score for c in found.candidates] == close([s for s, _ in derivations[:10]])
    assert (found.status, found.pruned, found.bound) == ("uncertified", True, None)


@stress("translate")
@pytest.mark.parametrize("seed", SEEDS[::4])
def test_longer_sentences_match_an_exhaustive_search(seed, tmp_path):
    """Too long to enumerate, but a beam that drops nothing uses no bound."""
    seed += seed // 4 % 4
    folder = Toy.random(seed, limits=(3, 4, 5)).write(tmp_path)
    words = random.Random(seed).choices(SOURCE, k=11)
    tally(seed, words)
    translator = Translator(folder, beam_size=1_000_000)
    best = translator.translate(words, Options(solver="beam")).score
    for solver in (None, "subgradient"):
        found = translator.translate(words, Options(solver=solver, trace=True))
        assert found.certified and found.score == pytest.approx(best, 1e-6, 1e-6)
        assert all(point["dual"] >= best - 1e-9 for point in found.trace)


@stress("translate")
@pytest.mark.parametrize("seed", SEEDS)
def test_shortened_contexts_still_bound_the_language_model(seed, tmp_path):
    toy = Toy.with_long_contexts(seed)
    words = random.Random(seed).choices(SOURCE, k={0: 8, 2: 5, 3: 4}[toy.limit])
    tally(toy, words)
    translator, derivations = Translator(toy.write(tmp_path)), toy.derivations(words)
    assert_sound(translator.translate(words, Options(max_iterations=1)), derivations)
    found = translator.translate(words)
    assert found.certified and found.score == close(derivations[0][0])


@stress("translate")
def test_awkward_weights_and_budgets(tmp_path):
    for seed in seeds(11, 100):
        draw, toy = Awkward(seed, limit=1e6), Toy.random(seed // 2)
        for name, row in toy.weights.items():
            toy.weights[name] = draw.scores(len(row), forbid=False).tolist()
        toy.table_limit = 0
        draw.largest = 100 * max(abs(w) for row in toy.weights.values() for w in row)
        translator = Translator(toy.write(tmp_path))
        for length in range(1, 5):
            words = [draw.choice(SOURCE * 4 + "q") for _ in range(length)]
            tally(toy.weights, seed, words)

            def solve(options, translator=translator, words=words):
                found = translator.translate(words, options)
                return found, [(c.score, c.words) for c in found.candidates]

            every = toy.derivations(words)
            solvers = [None, "subgradient"]
            draw.check(solve, best_by_output(every), solvers=solvers, highs=0, worse=every)


def test_multipliers_close_some_gaps_and_others_need_constraints(tmp_path):
    closed_by = set()
    for seed in range(60):
        translator = Translator(Toy.random(seed, limits=(-1, 3)).write(tmp_path))
        words = random.Random(seed).choices(SOURCE, k=7)
        best = translator.translate(words).score
        plain = translator.translate(words, Options(exact=False, max_iterations=200))
        tight = translator.translate(words, Options(solver="subgradient"))
        assert plain.constraints == 0 and plain.score - 1e-9 <= best <= plain.bound + 1e-9
        assert tight.certified and tight.score == pytest.approx(best, 1e-6, 1e-6)
        if not plain.certified and tight.constraints:
            closed_by.add("constraints")
        elif plain.certified and plain.iterations > 1:
            closed_by.add("multipliers")
    assert closed_by == {"multipliers", "constraints"}


@pytest.mark.parametrize("seed", range(20))
def test_language_model_backs_off_exactly(seed, tmp_path):
    rng = random.Random(seed)
    lm = random_lm(rng, seed % 5 + 1, "xyz")
    (tmp_path / "lm").write_text(arpa_text(lm))
    model = LanguageModel.load(tmp_path / "lm")
    for _ in range(50):
        words = rng.choices([*"xyz" * 3, "q", "<s>", "</s>"], k=rng.randint(0, 8))
        assert model.score_sentence(words) == close(lm_score(lm, words))


def test_no_distortion_limit_is_never_worse_than_the_usual_one():
    words = ("der mann hat den apfel gekauft . ich habe das buch gelesen " * 5).split()
    random.Random(1).shuffle(words)
    options = Options(max_iterations=3)
    usual, free = (Translator(distortion_limit=n).translate(words, options) for n in (6, -1))
    assert not free.certified and free.score >= usual.score - 1e-9
