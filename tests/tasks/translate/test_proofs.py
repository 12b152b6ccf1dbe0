"""`verify` accepts the decoder's proofs, and none that enumeration shows to be false."""

import json
import random
import shutil
import subprocess
import sys
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import pytest
from seeded import seeds
from tasks.translate.test_forest_exactness import random_forest, random_grammar, wide_forest
from tasks.translate.toy_models import SOURCE, Toy

from ddnlp import Options, Translator, check_proof
from ddnlp.formats.text.sentences import text_sentences
from ddnlp.verify.checker import Header
from ddnlp.verify.claims import Claim, Refuted, settle
from ddnlp.verify.commands.translate import TranslateChecker
from ddnlp.verify.translation.phrase_search import PhraseSearch

DATA = Path(__file__).parent / "data"


def checker_for(folder, words=None, **given):
    paths = {name: str(folder / path) for name, path in given.items()}
    options = defaultdict(lambda: None, paths, weight=[], forest=words is None, distinct=True)
    checker = TranslateChecker(Header(options, frozenset(map(str, folder.iterdir()))))
    if words is None:
        return checker, None
    record = next(text_sentences("input", [" ".join(words)]))
    checker.prepare([(record, None)])
    return checker, record


def check(checker, record, found, k, distinct, drop=None):
    """`drop` leaves that answer out of a list of k + 1, and claims that the rest are the k best."""
    kept = [i for i in range(len(found.candidates)) if i != drop]
    answers = [found.candidates[i] for i in kept]
    proof = found.proof | {"derivations": [found.proof["derivations"][i] for i in kept]}
    output = "".join(f"1\t{i}\t{a.score!r}\t{a.text}\n" for i, a in enumerate(answers, 1))
    claim = Claim(1, found.status, found.score, found.bound, found.pruned, output, proof, k)
    if drop is not None:
        claim = replace(claim, score=answers[0].score, bound=answers[0].score)
    checker._distinct = distinct
    return settle(claim, checker.case(record, claim))


def try_lists(checker, record, decode, seed):
    """Returns the number of false claims, all of which were refuted."""
    refuted = 0
    for k, distinct in ((1, True), (4, True), (4, False)):
        assert "best" in check(checker, record, decode(k, distinct), k, distinct), seed
        more = decode(k + 1, distinct)
        scores = [candidate.score for candidate in more.candidates]
        drop = seed % min(k, len(scores))
        is_cut_short = 1 < len(scores) <= k
        if is_cut_short or scores[drop] > scores[-1] + 2e-3:
            with pytest.raises(Refuted, match="which is above"):
                check(checker, record, more, k, distinct, drop)
            refuted += 1
    return refuted


def decoding(decoder, what):
    return lambda k, distinct: decoder.translate(
        what, Options(k_best=k, proof=True), distinct=distinct
    )


def test_phrases(tmp_path):
    refuted = 0
    for seed in seeds(30):
        toy = Toy.with_long_contexts(seed) if seed % 5 == 4 else Toy.random(seed)
        rng, translator = random.Random(seed), Translator(toy.write(tmp_path))
        words = rng.choices(SOURCE * 4 + "q", k=rng.randint(1, 5))
        checker, record = checker_for(tmp_path, words, config="moses.ini")
        refuted += try_lists(checker, record, decoding(translator, words), seed)
        for budget in ({"solver": "subgradient"}, {"exact": False, "max_iterations": 3}):
            found = translator.translate(words, Options(proof=True, **budget))
            assert len(found.proof["multipliers"]) == len(words)
            check(checker, record, found, 1, True)
    assert refuted > len(seeds(40))


def test_any_multipliers_leave_the_best_derivation_in_the_search(tmp_path):
    for seed in seeds(30):
        toy, rng = Toy.random(seed, limits=(-1, 0, 1, 2, 3)), random.Random(seed)
        words = rng.choices(SOURCE, k=4)
        best = toy.derivations(words)[0][0]
        model = checker_for(toy.write(tmp_path), words, config="moses.ini")[0]._model
        search = PhraseSearch(model, model.options(words), [rng.uniform(-9, 9) for _ in words])
        search.refute(best + 1e-7, {}, True)
        with pytest.raises(Refuted, match="which is above"):
            search.refute(best - 1e-7, {}, True)


@pytest.mark.parametrize(("make", "count"), [(random_forest, 40), (wide_forest, 8)])
def test_forests(make, count, tmp_path):
    refuted = 0
    for seed in seeds(count):
        decoder, forest, *_ = make(seed, tmp_path)
        checker, _ = checker_for(tmp_path, lm="lm", weights="weights")
        refuted += try_lists(checker, forest, decoding(decoder, forest), seed)
    assert refuted > len(seeds(count))


def test_grammars(tmp_path):
    refuted = 0
    for seed in seeds(40):
        _, words, _ = random_grammar(seed, tmp_path)
        with open(tmp_path / "config", "a") as config:
            config.write(f"num_translation_options={seed % 3}\ntrue_oovs_only={seed % 5 == 0}\n")
        translator = Translator(config=tmp_path / "config", sentences=[words])
        checker, record = checker_for(tmp_path, words, config="config")
        found = translator.translate(words, Options(proof=True))
        if found.status == "infeasible":
            assert "no answer" in check(checker, record, found, 1, True)
        else:
            refuted += try_lists(checker, record, decoding(translator, words), seed)
    assert refuted > len(seeds(40))


FOREST = '0\tx\n0\n2\t3\n1\t N [0-1]\t2 |||\n\t"a" ||| 1 ||| f=2\n\t"b" ||| 2 ||| f=3\n'
FOREST += '2\t S [0-1]\t1 |||\n\t"c" 1 ||| 3 ||| f=1\n'
GERMAN = "ich habe das auto gesehen .\n\nder [sic] ||| mann\n"
COMMANDS = {
    "phrases": (GERMAN, ["--distortion-limit", "-1", "--solver", "subgradient"]),
    "n-best": (GERMAN, ["--n-best", "3", "-t", "--weight", "LM0= 0.7"]),
    "trees": (
        "hat hund gesehen ||| it\n||| x\n",
        ["--model", "m", "--n-best", "3", "--derivation"],
    ),
    "forest": (FOREST, ["--forest", "--weight", "f= 1", "--costs", "--k-best", "2"]),
}


def prove(name):
    text, arguments = COMMANDS[name]
    Path("input").write_text(text)
    shutil.copytree(DATA / "hiero-v1", "m")
    command = [sys.executable, "-m", "ddnlp", "translate", "input", "--proof", "proof", *arguments]
    subprocess.run(command, check=True, capture_output=True)
    return Path("proof").read_text()


@pytest.mark.parametrize("name", COMMANDS)
def test_a_proof_file_holds_until_it_is_changed(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, first, *rest = prove(name).splitlines(keepends=True)
    assert [verdict.message for verdict in check_proof("proof") if not verdict.holds] == []

    line = json.loads(first)
    steps, *others = line["proof"]["derivations"]
    word = line["output"].split()[-1 if name == "forest" else 2]
    changes = [
        {"score": line["score"] + 0.01, "bound": line["score"] + 0.01},
        {"output": line["output"].replace(word, "other", 1)},
        {"status": "infeasible", "score": None, "bound": None},
        *({"proof": {"derivations": [d, *others]}} for d in (steps[1:], steps[::-1], steps * 2)),
        {"proof": {"derivations": []}},
    ]
    if "--n-best" in COMMANDS[name][1]:
        changes.append({"output": line["output"].replace("= ", "= 1", 1).replace("1-", "-1", 1)})
    for change in changes:
        Path("proof").write_text("".join([header, json.dumps(line | change), "\n", *rest]))
        assert not next(check_proof("proof")).holds, change
    Path("proof").write_text("".join([header, first, *rest]))
    Path("input").write_text(COMMANDS[name][0].replace("a", "o", 1))
    assert "not the one decoded" in next(check_proof("proof")).message


def test_every_file_that_a_configuration_names_is_bound_to_the_proof(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    header, *rest = prove("trees").splitlines(keepends=True)
    header = json.loads(header)
    assert len(header["models"]) == 4
    for model in header["models"]:
        fewer = header | {"models": [other for other in header["models"] if other != model]}
        Path("fewer").write_text("".join([json.dumps(fewer), "\n", *rest]))
        assert "no hash" in next(check_proof("fewer")).message
    with open("m/weights", "a") as weights:
        weights.write("Glue 5\n")
    assert "has changed" in next(check_proof("proof")).message
