import itertools
import random
import subprocess
import sys

import numpy as np
import pytest

from ddnlp import DdnlpError, Options, ParseTagger, Tagger
from ddnlp.formats.own.modelfile import read_model, write_model
from ddnlp.models.tagging.maxent_core import compiled
from ddnlp.models.tagging.maxent_training import train_tagger
from ddnlp.models.tagging.trigram_tagger import TrigramTagger


def sentences_by_rule(count, seed):
    """`x` is tagged by the next word, which no HMM sees, and `y` by the tag two places back."""
    draw = random.Random(seed)
    for _ in range(count):
        after, before = draw.choice("pq"), draw.choice("AB")
        yield [
            ("x", "A" if after == "p" else "B"),
            (after, "C"),
            (
                draw.choice("abcdef") + draw.choice("ghijkl") + {"A": "ing", "B": "ly"}[before],
                before,
            ),
            ("p", "C"),
            ("y", "D" if before == "A" else "E"),
        ]


@pytest.fixture(scope="module")
def maxent():
    return train_tagger(sentences_by_rule(120, 0))


def test_the_core_describes_any_spelling_as_python_does():
    plain, draw = TrigramTagger.load(), random.Random(0)
    fast, known = compiled(plain), [word for word, _ in plain.lexicon.word_counts()]
    # U+0130 grows in lower case, and U+01C5 is neither upper nor lower.
    odd = ["", *"-/e s.9\t\n\0é\u0130\u01c5中\U0001f600\ud800", "ing", "ed", "ly"]

    def word():
        pieces = [draw.choice(draw.choice([known, odd])) for _ in range(draw.choice([1, 1, 2, 3]))]
        return draw.choice([str, str, str.upper, str.title])("".join(pieces))

    for length in [*range(30)] * 6:
        words = [word() for _ in range(length)]
        assert all(map(np.array_equal, plain.word_scores(words), fast.word_scores(words))), words


def test_it_learns_from_neighbours_and_spelling(maxent):
    tagger = Tagger(maxent)
    assert tagger.tag(["x", "p", "zzing", "p", "y"]).tags == ["A", "C", "A", "C", "D"]
    assert tagger.tag(["x", "q", "zzly", "p", "y"]).tags == ["B", "C", "B", "C", "E"]
    assert len(maxent.trigrams) > 0


@pytest.mark.parametrize("seed", range(10))
def test_k_best_equal_enumeration(maxent, seed):
    draw = random.Random(seed)
    words = draw.choices(["x", "p", "y", "New", "a\tb", "agly", "\ud800"], k=draw.randint(1, 4))
    paths = itertools.product(maxent.tags, repeat=len(words))
    scores = sorted((maxent.score(words, path) for path in paths), reverse=True)
    result = Tagger(maxent).tag(words, Options(k_best=4))
    assert result.certified
    assert [score for score, _ in result.candidates] == pytest.approx(scores[:4])


def test_joint_parse_is_the_best_over_all_tags(trees, grammar):
    maxent = train_tagger(list(tree.tagged_words()) for tree in trees)
    alone = ParseTagger(grammar, maxent, 0)
    words = ["zork", "barks"]
    best = max(
        score + maxent.weight * maxent.score(words, tags)
        for tags in itertools.product(maxent.tags, repeat=2)
        if (score := alone.parse(words, tags=tags).score) is not None
    )
    joint = ParseTagger(grammar, maxent).parse(words)
    assert joint.certified
    assert joint.score == pytest.approx(best)


def test_a_word_keeps_its_likeliest_tags_of_many():
    maxent = train_tagger([(f"w{n}", f"T{n}")] for n in range(70))
    assert np.isfinite(maxent.emissions(["new"])).sum() == 64


def test_the_command_gives_equal_bytes_that_decode_alike(model_data, trees, tmp_path):
    for name in "ab":
        arguments = ["--kind", "maxent", str(model_data / "tiny.ptb"), "-o", str(tmp_path / name)]
        subprocess.run([sys.executable, "-m", "ddnlp", "train", "tagger", *arguments], check=True)
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()
    trained = train_tagger(list(t.tagged_words()) for t in [*trees[:8], *trees[400:]])
    words = ["The", "zork", "barks", "."]
    assert Tagger(tmp_path / "a").tag(words).score == Tagger(trained).tag(words).score


def test_version_2_files_keep_their_meaning(model_data):
    tagger = TrigramTagger.load(model_data / "v2.tagger")
    words = ["The", "Bulldogs", "walked", "1,200", "well-read", "dog", "."]
    assert Tagger(tagger).tag(words).score == pytest.approx(-4.5)
    assert tagger.emissions(words).sum() == pytest.approx(-400.59375)


@pytest.mark.parametrize("name", ["keys", "counts.offsets", "counts.values", "weights.tags"])
def test_damaged_arrays_are_refused(model_data, tmp_path, name):
    file = read_model(model_data / "v2.tagger", "tagger", 2)
    array = file.arrays[f"maxent.{name}"]
    for damaged in [array[1:]] if name == "keys" else [array[1:], -array]:
        arrays = file.arrays | {f"maxent.{name}": damaged}
        write_model(tmp_path / "bad", "tagger", 2, arrays, file.provenance)
        with pytest.raises(DdnlpError, match="damaged"):
            TrigramTagger.load(tmp_path / "bad")
