"""--scores on both parsers. Only the last test needs torch."""

import json

import numpy as np
import pytest
from sample_runs import call

import ddnlp
from ddnlp.formats.records.hashes import options_hash
from ddnlp.formats.trees import conll, ptb

LENGTHS = {1: 5, 3: 1, 4: 7}
NAMES = {"labels": ["NP", "S VP"], "tags": ["N", "V"]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.txt").write_text("a b c d e\n\nf\ng h i j k l m\n")
    return tmp_path


def draw(shapes, seed=0):
    rng, arrays = np.random.default_rng(seed), {}
    for record, n in LENGTHS.items():
        for name, shape in shapes(n, n + 1).items():
            is_forbidden = (rng.random(shape) < 0.1) & (n > 1)
            arrays[f"{record}/{name}"] = np.where(is_forbidden, -np.inf, rng.normal(size=shape))
    return arrays


def tree_shapes(_, s):
    return {
        "arcs": (s, s),
        "siblings": (s, s, s),
        "grandparents": (s, s, s),
        "relations": (s, s, 2),
    }


def span_shapes(n, s):
    return {"spans": (s, s, 2), "arcs": (s, s), "tags": (n, 2)}


def proved(*command):
    outcome = call(*command, "in.txt", "--scores", "s.npz", "--proof", "proof")
    assert outcome.status == 0, outcome
    assert (checked := call("verify", "proof")).status == 0, checked
    with open("proof") as file:
        return outcome.output, list(map(json.loads, file))


def test_depparse_decodes_a_file_as_the_function_does():
    arrays = draw(tree_shapes)
    np.savez("s.npz", relations=["x", "y"], **arrays)
    output, _ = proved("depparse")
    blocks = [block for block in conll.read_blocks(output.split("\n")) if block.word_rows]
    for record, block in zip(LENGTHS, blocks, strict=True):
        *parts, relations = (arrays[f"{record}/{name}"] for name in tree_shapes(0, 0))
        heads = ddnlp.decode_dependencies(*(part[None] for part in parts)).heads[0, 1:]
        assert block.column(conll.HEAD) == list(map(str, heads))
        best = relations[heads, range(1, len(heads) + 1)].argmax(1)
        assert block.column(conll.DEPREL) == ["xy"[number] for number in best]
    _, lines = proved("depparse", "--k-best", 4)
    assert not any(line["pruned"] for line in lines[1:-1])


def test_parse_lex_decodes_a_file_as_the_function_does():
    arrays = draw(span_shapes)
    np.savez("s.npz", **NAMES, **arrays)
    own = (arrays[f"1/{name}"] for name in span_shapes(0, 0))
    parse = ddnlp.decode_spans(
        list("abcde"), *own, label_names=["NP", "S VP"], tag_names=["N", "V"]
    )
    assert proved("parse-lex")[0].split("\n")[0] == ptb.format_tree(parse.candidates[0][1])


@pytest.mark.parametrize("options", [[], ["--conllu"]])
def test_a_list_that_skips_a_better_tree_is_refuted(folder, options):
    np.savez("s.npz", **NAMES, **draw(span_shapes))
    _, lines = proved("parse-lex", "--k-best", 3, *options)
    lines[0]["options"]["k_best"] = 2
    lines[0]["options_sha256"] = options_hash("parse-lex", lines[0]["options"])
    for line in lines[1:-1]:
        ending = "\n\n" if options else "\n"
        answers = line["output"].split(ending)
        if line["status"] == "certified":
            third = (
                answers[2].replace("\t3\t", "\t2\t", not options).replace("rank = 3", "rank = 2")
            )
            line["output"] = ending.join([answers[0], third, ""])
    (folder / "proof").write_text("".join(json.dumps(line) + "\n" for line in lines))
    verdicts = [verdict for verdict in ddnlp.check_proof("proof") if verdict.status == "certified"]
    assert len(verdicts) == 3
    assert all(not verdict.holds and "left out" in verdict.message for verdict in verdicts)


@pytest.mark.parametrize(
    ("command", "shapes"), [("depparse", tree_shapes), ("parse-lex", span_shapes)]
)
def test_scores_that_do_not_fit_spoil_their_record(command, shapes):
    names = {"relations": ["x", "y"]} if command == "depparse" else NAMES
    arrays = draw(shapes)
    np.savez("s.npz", **names, **arrays | {"1/arcs": np.full((6, 6), -np.inf)})
    assert proved(command)[1][1]["status"] == "infeasible"
    arrays |= {"1/arcs": np.zeros((5, 5)), "4/arcs": np.full((8, 8), np.nan)}
    np.savez("s.npz", **names, **arrays)
    outcome = call(command, "in.txt", "--scores", "s.npz")
    assert outcome.status == 1
    assert "in.txt:1: s.npz: 1/arcs has the shape [5, 5], but this sentence" in outcome.messages
    assert "in.txt:4: s.npz: 4/arcs[0, 1] is nan" in outcome.messages
    assert call(command, "in.txt", "--scores", "s.npz", "--encoder").status == 2


def test_tensors_with_gradients_are_taken_as_arrays():
    torch = pytest.importorskip("torch", reason="needs the neural extra")
    arcs = torch.tensor([[[0.0, 1, 0], [0, 0, 2], [0, 1, 0]]], requires_grad=True)
    batch = ddnlp.decode_dependencies(arcs.bfloat16(), lengths=torch.tensor([2]))
    assert batch.heads.tolist() == [[-1, 0, 1]]
    spans = -torch.ones(3, 3, 1, requires_grad=True)
    assert ddnlp.decode_spans(["a", "b"], spans, arcs[0], label_names=["X"]).score == 3
    problem = ddnlp.Problem()
    problem.categorical(arcs[0, 1] * 2)
    assert problem.solve().score == 4
