"""Links from a user's arrays and from an encoder, against enumeration and an assignment solver."""

import json
import subprocess
import sys

import numpy as np
import pytest
from link_truth import array_scores
from safetensors.numpy import load_file, save_file
from scipy.optimize import linear_sum_assignment
from tiny_encoder import build_tiny_encoder

from ddnlp import DdnlpError, EncoderAligner, Options, decode_alignment


def align(*arguments, text):
    command = [sys.executable, "-m", "ddnlp", "align", "-q", *map(str, arguments)]
    return subprocess.run(command, input=text, capture_output=True, text=True)


@pytest.fixture(scope="module")
def encoder(tmp_path_factory):
    """Without positions, a random network's vectors tell the words apart and nothing else."""
    folder = build_tiny_encoder(tmp_path_factory.mktemp("encoder"))
    weights = load_file(folder / "model.safetensors")
    weights["embeddings.position_embeddings.weight"] *= 0
    save_file(weights, folder / "model.safetensors")
    return folder


def test_links_alone_give_the_best_matching():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        links = rng.normal(size=rng.integers(1, 15, 2)) * 10.0 ** rng.integers(-2, 8)
        links[rng.random(links.shape) < 0.2] = -np.inf
        gains = np.maximum(links, 0)
        found = decode_alignment(links)
        assert found.certified
        assert found.score == pytest.approx(gains[linear_sum_assignment(-gains)].sum(), abs=1e-6)
        assert found.score == pytest.approx(sum(links[link] for link in found.links))


def test_adjacent_links_and_jumps_match_enumeration():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        links, adjacent = rng.integers(-4, 5, (2, *rng.integers(1, 4, 2))).astype(float)
        jumps = rng.integers(-3, 2, 5).astype(float)
        truth = array_scores(links, adjacent, jumps)
        found = decode_alignment(links, adjacent, jumps, options=Options(k_best=3))
        best = sorted(truth.values(), reverse=True)[:3]
        assert found.certified
        assert [score for score, _ in found.candidates] == pytest.approx(best)
        assert truth[frozenset(found.links)] == best[0]


def test_tensors_with_gradients_are_read_as_arrays():
    torch = pytest.importorskip("torch", reason="needs the neural extra")
    cosines = torch.eye(3, requires_grad=True)[[1, 0, 2]].bfloat16()
    assert decode_alignment(similarities=cosines).links == [(0, 1), (1, 0), (2, 2)]


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({}, "give similarities alone"),
        ({"links": [[1]], "similarities": [[1]]}, "give similarities alone"),
        ({"links": [1, 2]}, "a row a source word"),
        ({"links": [[0, np.nan]]}, r"links\[0, 1\] is nan"),
        ({"links": [[1]], "adjacent": [[1, 2]]}, "adjacent has the shape"),
        ({"links": [[1]], "jumps": [0, 1]}, "odd number"),
        ({"links": [["a"]]}, "array of numbers"),
        ({"links": np.zeros((1025, 1))}, "limit is 1,024"),
    ],
)
def test_bad_arrays_are_named(arrays, cause):
    with pytest.raises(DdnlpError, match=cause):
        decode_alignment(**arrays)


def test_a_score_file_is_read_by_record(tmp_path):
    arrays = {"1/links": [[-1.0, 2], [3, -1]], "3/similarities": np.eye(2), "4/links": [[1.0]]}
    save_file({name: np.array(values) for name, values in arrays.items()}, tmp_path / "scores")
    options = ["--scores", tmp_path / "scores", "--stats", tmp_path / "stats"]
    done = align(*options, text="a b ||| c d\n\n" + "a b ||| c d\n" * 3)
    assert (done.returncode, done.stdout) == (1, "0-1 1-0\n\n0-0 1-1\n\n\n")
    assert ":4: links has the shape [1, 1], but the pair has 2 source" in done.stderr
    assert "no scores for record 5" in done.stderr
    assert json.loads((tmp_path / "stats").read_text().splitlines()[0])["score"] == 5


def test_an_encoder_finds_moved_words_with_no_training(encoder):
    aligner = EncoderAligner(encoder)
    source = ["the", "dog", "saw", "a", "cat"]
    target = [*source[3:], *source[:3]]
    moved = aligner.align(source, target)
    assert moved.certified
    assert moved.links == [(0, 2), (1, 3), (2, 4), (3, 0), (4, 1)]
    assert (1, 3) not in aligner.align(source, target, forbidden=[(1, 3)]).links
    assert aligner.align(["dog"], ["dog"]).links == [(0, 0)]
    together = [*aligner.align_all([(source, source), ([], ["a"]), (source, target)])]
    assert [found.status for found in together] == ["certified", "empty", "certified"]
    assert together[2].score == moved.score
    problem = aligner.problem(source, target)
    problem.constrain(problem.links, "<=", 2)
    assert len(problem.read(problem.solve()).links) == 2


def test_tables_add_what_a_random_encoder_cannot_know(encoder, aligner, bitext, pairs):
    def right(tables):
        found = EncoderAligner(encoder, tables=tables).align_all(pairs[:40])
        return sum(len(gold & set(f.links)) for f, (*_, gold) in zip(found, bitext, strict=False))

    assert right(aligner) > 1.2 * right(None)


def test_the_command_aligns_one_pair_under_an_encoder(encoder):
    done = align("--encoder", encoder, text="the dog barks ||| barks the dog\n")
    assert (done.returncode, done.stdout, done.stderr) == (0, "0-1 1-2 2-0\n", "")


@pytest.mark.parametrize(
    "options",
    ["--scores s --encoder e", "--scores s --train", "--layer 3", "--encoder e --show-posteriors"],
)
def test_options_that_do_not_fit_are_refused(options):
    done = align(*options.split(), text="a ||| b\n")
    assert (done.returncode, done.stdout) == (2, "")
    assert options.split()[0] in done.stderr


def test_a_proof_carries_the_encoders_scores(encoder, tmp_path):
    text, proof = tmp_path / "pairs", tmp_path / "proof"
    text.write_text("the dog barks ||| barks the dog\na cat sleeps ||| the cat\n")
    assert align(text, "--encoder", encoder, "--train", "--proof", proof, text="").returncode == 0

    def verify():
        command = [sys.executable, "-m", "ddnlp", "verify", proof]
        return subprocess.run(command, capture_output=True, text=True)

    done = verify()
    assert done.returncode == 0, done.stdout + done.stderr
    assert "taken as given: the encoder's scores" in done.stdout
    lines = [json.loads(line) for line in proof.read_text().splitlines()]
    scores = lines[1]["proof"]["scores"]
    scores["links"] = scores["adjacent"]
    proof.write_text("".join(json.dumps(line) + "\n" for line in lines))
    assert verify().returncode == 1
