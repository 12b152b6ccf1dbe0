"""Training and parsing with an encoder, as a user runs them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from sample_runs import call
from tiny_encoder import build_tiny_encoder

import ddnlp
from ddnlp.formats.trees import ptb
from ddnlp.models.defaults import default_model

torch = pytest.importorskip("torch", reason="needs the neural extra")

DATA = Path(__file__).parent / "data"
OBJECTS = ["(DT a) (NN dog)", "(DT the) (NN cat)"]
TREES = [
    f"(ROOT (S (NP (DT {a}) (NN {b})) (VP {verb}) (. .)))"
    for a, b in [("the", "dog"), ("a", "cat"), ("the", "cat")]
    for verb in ["(VBZ barks)", *(f"(VBD saw) (NP {noun})" for noun in OBJECTS)]
]
UNSEEN = "(ROOT (S (NP (DT a) (NN dog)) (VP (VBD saw) (NP (DT the) (NN cat))) (. .)))"
WORDS = ["a", "dog", "saw", "the", "cat", "."]
HEADS = [2, 3, 0, 5, 3, 3]
KINDS = {
    "dependency": ["depparse", "--model"],
    "lexicalized": ["parse-lex", "--grammar"],
}


def succeed(*arguments):
    outcome = call(*arguments)
    assert outcome.status == 0, outcome
    return outcome.output


def train(folder, encoder, kind, name, *options):
    (folder / "train.ptb").write_text("\n".join(TREES * 4) + "\n")
    options += ("--projective",) * (kind == "dependency")
    succeed(
        "train", kind, folder / "train.ptb", "--encoder", encoder, "-o", folder / name, *options
    )
    return folder / name


@pytest.fixture(scope="module")
def models(tiny, tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    return {kind: train(folder, tiny, kind, kind, "--epochs", 15) for kind in KINDS}


@pytest.fixture
def text(tmp_path):
    lines = [" ".join(WORDS), "", "cat", "dog " * 40, "the ( [SEP] saw a", "saw saw a the dog ."]
    (tmp_path / "in.txt").write_text("\n".join(lines) + "\n")
    return tmp_path / "in.txt"


def test_trained_layers_parse_an_unseen_sentence(models):
    parse = ddnlp.EncoderDependencyParser(models["dependency"]).parse(WORDS)
    assert (parse.heads, parse.certified) == (HEADS, True)
    assert parse.relations == ["dep", "np", "root", "dep", "np", "dep"]
    assert [tag.xpos for tag in parse.tags] == ["DT", "NN", "VBD", "DT", "NN", "."]
    parse = ddnlp.EncoderLexicalizedParser(models["lexicalized"]).parse(WORDS)
    assert (ptb.format_tree(parse.candidates[0][1]), parse.heads) == (UNSEEN, HEADS)
    assert parse.certified and not parse.pruned


def test_the_first_stored_models_still_parse(tiny):
    assert ddnlp.EncoderDependencyParser(DATA / "v1.dependency", tiny).parse(WORDS).heads == HEADS
    assert ddnlp.EncoderLexicalizedParser(DATA / "v1.lexicalized", tiny).parse(WORDS).heads == HEADS


@pytest.mark.parametrize("precision", ["float32", ""])
def test_a_score_does_not_depend_on_the_batch(models, monkeypatch, precision):
    monkeypatch.setenv("DDNLP_PRECISION", precision)
    sentences = [WORDS, [], WORDS[::-1], ["a"], ["dog"], WORDS[:2], WORDS[2:4]] * 3
    for parser in (
        ddnlp.EncoderDependencyParser(models["dependency"]),
        ddnlp.EncoderLexicalizedParser(models["lexicalized"]),
    ):
        together = [parse.score for parse in parser.parse_many(sentences)]
        assert together == [parser.parse(words).score for words in sentences]


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("dependency", []),
        ("dependency", ["--k-best", 3, "--confidence"]),
        ("dependency", ["--solver", "independent"]),
        ("lexicalized", []),
        ("lexicalized", ["--k-best", 3, "--dependency-weight", 0.5]),
        ("lexicalized", ["--k-best", 3, "--conllu"]),
        ("lexicalized", ["--solver", "pipeline"]),
        ("lexicalized", ["--solver", "independent", "--conllu"]),
    ],
)
def test_proofs_hold_and_a_higher_claim_does_not(models, text, tmp_path, kind, options):
    proof = tmp_path / "proof"
    succeed(*KINDS[kind], models[kind], text, *options, "--proof", proof)
    succeed("verify", proof)
    lines = list(map(json.loads, proof.read_text().splitlines()))
    assert "--solver" in options or {line["status"] for line in lines[1:-1]} == {
        "certified",
        "empty",
    }
    lines[1]["score"] += 1
    proof.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert call("verify", proof).status == 1


def test_the_users_annotation_is_kept(models, tmp_path):
    parser = ddnlp.EncoderDependencyParser(models["dependency"], prune=False)
    parse = parser.parse(WORDS, heads=[3] + [None] * 5, xpos=["NN"] + [None] * 5)
    assert (parse.heads[0], parse.tags[0].xpos, parse.certified) == (3, "NN", True)
    problem = parser.problem(WORDS)
    problem.fix(problem.arcs[np.flatnonzero((problem.heads == 3) & (problem.dependents == 1))])
    assert problem.read(problem.solve()).heads[0] == 3

    given, proof = tmp_path / "in.ptb", tmp_path / "proof"
    given.write_text("(ROOT (NN a) dog (NP saw the) cat .)\n")
    command = *KINDS["lexicalized"], models["lexicalized"], given, "--keep-tags", "--keep-brackets"
    (entry,) = ptb.read_entries(succeed(*command, "--proof", proof).splitlines())
    assert {("NN", 0, 1), ("NP", 2, 4)} <= set(ptb.spans(entry.tree, tags=True))
    succeed("verify", proof)

    (rows := tmp_path / "in.conllu").write_text("1\tdog\t_\t_\tUNKNOWN\t_\t0\troot\t_\t_\n\n")
    failed = call(*KINDS["lexicalized"], models["lexicalized"], rows, "--keep-tags", "--conllu")
    assert "1\tdog\t_\t_\tUNKNOWN\t_\t_\t_\t_\t_\n" in failed.output


def test_a_long_sentence_spoils_only_itself(models, text):
    text.write_text(f"{' '.join(WORDS)}\n{'a ' * 501}\n{' '.join(WORDS)}\n")
    outcome = call(*KINDS["lexicalized"], models["lexicalized"], text)
    assert (outcome.status, outcome.output.splitlines()[::2]) == (1, [UNSEEN, UNSEEN])
    assert "in.txt:2: the sentence has 501 words" in outcome.messages


def test_only_the_models_own_encoder_will_do(models, tiny, text, tmp_path):
    command = "depparse", "--model", models["dependency"], text, "--encoder"
    copy = shutil.copytree(tiny, tmp_path / "copy")
    assert succeed(*command, copy) == succeed(*command)
    other = build_tiny_encoder(tmp_path / "other", seed=1)
    assert "gives other vectors" in call(*command, other).messages
    assert "which is gone" in call("depparse", "--model", DATA / "v1.dependency", text).messages
    wrong = call("depparse", "--model", default_model("english.dependency"), text, "--encoder")
    assert "not trained on an encoder" in wrong.messages


def test_training_gives_the_same_bytes_from_a_cache_and_after_a_kill(tiny, tmp_path, monkeypatch):
    from ddnlp.models import checkpoints
    from ddnlp.models.neural import training, vectors

    options = "--epochs", 3, "--cache", tmp_path / "cache", "--dev", tmp_path / "train.ptb"
    whole = train(tmp_path, tiny, "dependency", "whole", *options).read_bytes()
    monkeypatch.setattr(vectors.StoredVectors, "_compute", None)
    monkeypatch.setattr(checkpoints, "LEAST_SECONDS", 0)
    epoch, done = training._Trainer._epoch, []

    def dying(self, number, advance):
        done.append(number)
        if done == [0, 1, 2]:
            raise InterruptedError
        return epoch(self, number, advance)

    monkeypatch.setattr(training._Trainer, "_epoch", dying)
    with pytest.raises(InterruptedError):
        train(tmp_path, tiny, "dependency", "resumed", *options)
    assert (
        train(tmp_path, tiny, "dependency", "resumed", *options, "--resume").read_bytes() == whole
    )
    assert done == [0, 1, 2, 2]


def test_fine_tuning_changes_the_encoder_and_the_file_keeps_it(tiny, tmp_path):
    from ddnlp.models.neural.encoder import Encoder

    path = train(tmp_path, tiny, "lexicalized", "tuned", "--finetune", "--epochs", 15)
    parser = ddnlp.EncoderLexicalizedParser(path)
    assert parser.parse(WORDS).heads == HEADS
    tuned = parser.network.encoder
    assert np.abs(tuned.probe() - Encoder(tiny, tuned.layers).probe()).max() > 0.02


def test_the_english_layers_are_small_and_carry_their_credit():
    from ddnlp.formats.own.modelfile import read_model

    credits = {"neural-dependency": "Silveira", "neural-lexicalized": "Zeldes"}
    assert sum(default_model(f"english.{kind}").stat().st_size for kind in credits) < 25_000_000
    for kind, name in credits.items():
        assert name in read_model(default_model(f"english.{kind}"), kind, 1).provenance.credit


def test_the_english_layers_parse_english(tiny):
    with pytest.raises(ddnlp.DdnlpError, match="trained on the encoder FacebookAI/roberta-base"):
        ddnlp.EncoderLexicalizedParser(encoder=tiny)
    try:
        parsers = ddnlp.EncoderDependencyParser(), ddnlp.EncoderLexicalizedParser()
    except ddnlp.DdnlpError as error:
        if "cannot download" not in str(error):
            raise
        pytest.skip(str(error))
    words = ["She", "ate", "the", "soup", "with", "a", "spoon", "."]
    assert parsers[0].parse(words).heads == [2, 0, 4, 2, 7, 7, 2, 2]
    assert parsers[1].parse(words).heads == [2, 0, 4, 2, 2, 7, 5, 2]
