"""Corpus-level tagging against enumeration of every tagging of the whole corpus."""

import itertools
import json
import math
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from seeded import Awkward, seeds, stress, tally

from ddnlp import CorpusTagger, DdnlpError, Options, Tagger
from ddnlp.models.tagging.trigram_tagger import TrigramTagger

TAGS, WORDS = "ABC", "pqrstuv"


class RandomHmm:
    """Powers of two make ties common, and unlisted events make some sentences impossible."""

    def __init__(self, draw, path):
        if isinstance(draw, Awkward):
            drawn = iter(draw.probabilities(100))
        else:
            shares = [1, 0.5, 0.5, 0.25, 0.125, 0.01] + [0] * draw.randint(0, 2)
            drawn = (draw.choice(shares) for _ in itertools.count())
        contexts = [("<s>", "<s>"), *itertools.product(["<s>", *TAGS], TAGS)]
        self.moves = {(a, b, c): next(drawn) for a, b in contexts for c in [*TAGS, "</s>"]}
        self.emits = {(tag, word): next(drawn) for tag in TAGS for word in WORDS}
        lines = [f"transition {' '.join(key)} {p}" for key, p in self.moves.items()]
        lines += [f"emission {' '.join(key)} {p}" for key, p in self.emits.items()]
        path.write_text("\n".join(lines))
        self.tagger = Tagger(path)

    def taggings(self, words):
        found = {}
        for tags in itertools.product(TAGS, repeat=len(words)):
            path = ["<s>", "<s>", *tags, "</s>"]
            factors = [self.moves[tuple(path[i : i + 3])] for i in range(len(words) + 1)]
            factors += [self.emits[pair] for pair in zip(tags, words, strict=True)]
            if all(factors):
                found[tags] = sum(map(math.log, factors))
        return found


def total(sentences, tables, choice, penalty):
    tags_of = {}
    for words, tags in zip(sentences, choice, strict=True):
        for word, tag in zip(words, tags, strict=True):
            tags_of.setdefault(word, []).append(tag)
    dissenters = sum(len(tags) - max(map(tags.count, tags)) for tags in tags_of.values())
    own = sum(table[tuple(tags)] for table, tags in zip(tables, choice, strict=True))
    return own - penalty * dissenters


@stress("tag-consistent")
@pytest.mark.parametrize("seed", seeds(150, 40))
def test_equals_enumeration(seed, tmp_path):
    draw = random.Random(seed)
    hmm = RandomHmm(draw, tmp_path / "hmm")
    vocabulary = WORDS[: draw.randint(2, 7)]
    lengths = draw.choice([(7,), (6, 1), (4, 3), (3, 2, 2), (2, 2, 1, 1, 1)])
    corpus = [draw.choices(vocabulary, k=length) for length in lengths]
    penalty = draw.choice([0, 0.3, math.log(2), 1.5, 4])
    tally(hmm.moves, hmm.emits, corpus, penalty)
    tables = [hmm.taggings(words) for words in corpus]
    possible = [n for n, table in enumerate(tables) if table]
    sentences, tables = [corpus[n] for n in possible], [tables[n] for n in possible]
    best = max(total(sentences, tables, c, penalty) for c in itertools.product(*tables))

    exact = [Options(solver=solver) for solver in ("subgradient", "ad3", "ilp")]
    inexact = [Options(max_iterations=1), Options(exact=False), Options(solver="independent")]
    for options in exact + inexact:
        results = CorpusTagger(hmm.tagger, penalty).tag(corpus, options, jobs=1 + seed % 2)
        assert [n for n, r in enumerate(results) if r.status != "infeasible"] == possible
        components = {results[n].component: results[n] for n in possible}.values()
        score = sum(result.score for result in components)
        written = [results[n].tags for n in possible]
        assert score == pytest.approx(total(sentences, tables, written, penalty))
        if options.solver != "independent":
            assert sum(result.bound for result in components) >= best - 1e-9
        if options in exact or all(result.certified for result in components):
            assert all(result.certified for result in components)
            assert score == pytest.approx(best, abs=1e-4)


@stress("tag")
def test_one_sentence_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 400):
        draw = Awkward(seed)
        hmm = RandomHmm(draw, tmp_path / "hmm")
        for length in range(1, 5):
            words = [draw.choice(WORDS) for _ in range(length)]
            tally(hmm.moves, hmm.emits, words)

            def solve(options, hmm=hmm, words=words):
                found = hmm.tagger.tag(words, options)
                return found, [(score, tuple(tags)) for score, tags in found.candidates]

            draw.check(solve, hmm.taggings(words))


@stress("tag-consistent")
def test_a_component_under_awkward_scores_and_budgets(tmp_path):
    for seed in seeds(11, 700):
        draw = Awkward(seed)
        hmm = RandomHmm(draw, tmp_path / "hmm")
        lengths = draw.choice([(1,), (1, 1), (4,), (3, 2), (2, 2, 1), (2, 1, 1, 1)])
        corpus = [["p", *(draw.choice("pqr") for _ in range(n - 1))] for n in lengths]
        corpus = [words[:: draw.choice([1, -1])] for words in corpus]
        corpus = [words for words in corpus if hmm.taggings(words)]
        if not corpus:
            continue
        penalty = draw.choice([1e-9, 1e-5, 0.01, 1, 2, 100])
        tally(hmm.moves, hmm.emits, corpus, penalty)
        tables = list(map(hmm.taggings, corpus))

        def solve(options, tagger=CorpusTagger(hmm.tagger, penalty), corpus=corpus):  # noqa: B008
            results = tagger.tag(corpus, options)
            return results[0], [(results[0].score, tuple(tuple(r.tags) for r in results))]

        draw.largest += penalty
        truth = {c: total(corpus, tables, c, penalty) for c in itertools.product(*tables)}
        draw.check(solve, truth, k_best=False)


@stress("tag-consistent")
def test_a_detour_on_the_edge_of_being_dropped_leaves_scores_right(tmp_path):
    """At one weight, rounding keeps some steps of a detour and drops the others."""
    edges = 0
    for seed in seeds(20, 40):
        draw = Awkward(9 * seed + 1, kind="plain")
        hmm, words = RandomHmm(draw, tmp_path / "hmm"), [*"pqpr"]
        table, model = hmm.taggings(words), hmm.tagger._tagger.model

        def doubts(penalty, chain=hmm.tagger._tagger.chain, emissions=model.emissions(words)):  # noqa: B008
            return len(chain.linked_sentence(emissions, [0, -1, 0, -1], penalty).doubts())

        low, high = 0.0, 50.0
        if not table or doubts(low) == doubts(high):
            continue
        while low < (middle := (low + high) / 2) < high:
            low, high = (middle, high) if doubts(middle) == doubts(0) else (low, middle)
        edges += 1
        for penalty in (low, high):
            tally(hmm.moves, hmm.emits, [words], penalty)
            (found,) = CorpusTagger(hmm.tagger, penalty).tag([words])
            totals = {tags: total([words], [table], [tags], penalty) for tags in table}
            assert found.certified and found.score == pytest.approx(totals[tuple(found.tags)])
            assert found.score == pytest.approx(max(totals.values()))
    assert edges


HMM = """
transition <s> <s> N 0.6
transition <s> <s> V 0.4
transition <s> <s> T 1
transition <s> N </s> 1
transition <s> V </s> 1
transition <s> T V 1
transition T V </s> 1
emission N blick 1
emission V blick 1
emission N dog 1
emission T to 1
"""


def tag(folder, *arguments, stdin=""):
    (folder / "hmm").write_text(HMM)
    command = [sys.executable, "-m", "ddnlp", "tag", "--tagger", "hmm", "--stats", "stats"]
    return subprocess.run(
        [*command, *arguments], input=stdin, capture_output=True, text=True, cwd=folder
    )


def written_tags(text):
    return [line.split("\t")[4] for line in text.splitlines() if line[:1].isdigit()]


def test_one_file_informs_another_and_bad_records_stay_apart(tmp_path):
    (tmp_path / "a").write_text("blick\n\ndog\nblick blick blick\n")
    stdin = "blick " * 5001 + "\nto blick\n"
    assert written_tags(tag(tmp_path, "a").stdout)[0] == "N"
    run = tag(tmp_path, "--consistent", "a", "-", stdin=stdin)
    tags = written_tags(run.stdout)
    assert (run.returncode, tags[:2], tags[-2:]) == (1, ["V", "N"], ["T", "V"])
    assert Counter(tags)["_"] == 5004
    stats = [json.loads(line) for line in (tmp_path / "stats").read_text().splitlines()]
    assert [(line["status"], line.get("component")) for line in stats] == [
        ("certified", 1),
        ("empty", None),
        ("certified", 2),
        ("infeasible", None),
        ("error", None),
        ("certified", 1),
    ]
    assert stats[0]["score"] == stats[5]["score"] == pytest.approx(math.log(0.4))


def test_kept_tags_inform_the_rest(tmp_path):
    rows = "1\tblick\t_\t_\tV\t_\t_\t_\t_\t_\n\n1\tblick\t_\t_\t_\t_\t_\t_\t_\t_\n"
    assert (
        written_tags(tag(tmp_path, "--consistent", "--keep-tags", stdin=rows).stdout) == ["V"] * 2
    )
    weak = tag(tmp_path, "--consistency-weight", "0.4", "--keep-tags", stdin=rows)
    assert written_tags(weak.stdout) == ["V", "N"]


@pytest.mark.parametrize("option", [("--k-best", "2"), ("--consistency-weight", "nan")])
def test_bad_options(tmp_path, option):
    run = tag(tmp_path, "--consistent", *option, stdin="dog\n")
    assert (run.returncode, run.stdout) == (2, "")
    assert "Traceback" not in run.stderr


def test_from_python(tmp_path):
    (tmp_path / "hmm").write_text(HMM)
    tagger = CorpusTagger(tmp_path / "hmm")
    found = tagger.tag(iter([["blick"], [], ["dog"], ["to", "blick"]]))
    assert [tagging.tags for tagging in found] == [["V"], None, ["N"], ["T", "V"]]
    assert [tagging.component for tagging in found] == [1, None, 2, 1]
    assert tagger.tag([]) == []
    with pytest.raises(DdnlpError, match="sentence 2: word 1 has the tag 'Z'"):
        tagger.tag([["dog"], ["dog"]], tags=[None, ["Z"]])
    with pytest.raises(DdnlpError, match="1 lists of tags for 2"):
        tagger.tag([["dog"], ["dog"]], tags=[None])
    with pytest.raises(DdnlpError, match="not one string"):
        tagger.tag("to blick")


def dense_viterbi(moves, emissions):
    """The best score of the sentence under each of several tables of emissions."""
    edge = len(moves) - 1
    scores = []
    for rows in emissions:
        best = np.full(moves.shape[:2], -np.inf)
        best[edge, edge] = 0
        for row in rows:
            best = (best[:, :, None] + moves).max(0) + np.append(row, -np.inf)
        scores.append((best + moves[:, :, edge]).max())
    return np.array(scores)


@stress("tag-consistent")
@pytest.mark.parametrize("seed", seeds(3, 1))
def test_a_trained_tagger_equals_trying_each_tag_for_the_type(seed):
    """Real back-off and long detours, which the tiny HMMs lack."""
    draw, model = random.Random(seed), TrigramTagger.load()
    pool = ["the", "to", "was", "that", "very", "they", "of", ",", *["blicks"] * 4]
    corpus = [["blicks", *draw.choices(pool, k=7)][:: draw.choice([1, -1])] for _ in range(3)]
    penalty = draw.choice([1, 3, 8])
    tally(corpus, penalty)
    moves = model.backoff[:, :, None] + model.bigram
    moves[tuple(model.trigrams.T)] = model.trigram_scores
    costs = penalty * (1 - np.eye(len(model.tags)))
    totals = 0
    for words in corpus:
        is_linked = np.array(words)[:, None] == "blicks"
        totals += dense_viterbi(moves, model.emissions(words) - is_linked * costs[:, None])
    found = CorpusTagger(Tagger(model), penalty).tag(corpus)
    assert found[0].certified and found[0].score == pytest.approx(totals.max(), abs=1e-4)
