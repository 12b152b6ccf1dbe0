"""Raw text and JSON lines in every command, and the proofs of both."""

import json
import shutil
from pathlib import Path

import pytest
from sample_runs import call, stage
from toy_language import treebank

import ddnlp

PAIRS = """\
Das Haus ist rot. ||| The house is red.
Ist das Haus alt? ||| Is the house old?
Anna sagt: "Das Buch ist alt." ||| Anna says: "The book is old."
Das Buch, sagt Anna, ist rot. ||| The book, says Anna, is red.
Rot ist das Buch [1]. ||| Red is the book [1].
Anna hat das Haus. ||| Anna has the house.
"""


def lines_of(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    stage(folder := tmp_path_factory.mktemp("samples"))
    return folder


@pytest.mark.parametrize("ranked", [[], ["--k-best", "2"]])
@pytest.mark.parametrize(
    ("run", "plain"),
    [
        ("tag --tagger v1.tagger text.txt", lambda words: words[0]["form"]),
        ("depparse --tokenize prose.txt", lambda words: f"\t{words[0]['head']}\t"),
        ("parse-tag --tokenize prose.txt", str),
        ("parse-lex --scores spans.safetensors fish.txt", str),
        ("align --model v1.aligner pairs.txt", lambda own: " ".join(f"{i}-{j}" for i, j in own)),
        ("translate -f moses.ini source.txt", str),
        ("summarize --budget 6 --tokenize prose.txt", lambda sentences: sentences[0]),
        ("summarize --budget 6 --extractive documents.jsonl", lambda sentences: sentences[0]),
        ("project --model v1.aligner --source tagged.txt --target target.txt", str),
        ("map network.uai", lambda values: " ".join(f"{value:d}" for value in values)),
        ("tsp cities.tsp", lambda cities: " ".join(f"{city:d}" for city in cities)),
    ],
)
def test_json_lines_hold_the_answer_and_the_stats_and_verify(
    run, plain, ranked, samples, tmp_path, monkeypatch
):
    monkeypatch.chdir(samples)
    out, stats, proof = (str(tmp_path / name) for name in ("out", "stats", "proof"))
    arguments = [*run.split(), *ranked, "--output-format", "jsonl"]
    assert call(*arguments, "-o", out, "--stats", stats, "--proof", proof).status == 0
    objects = lines_of(out)
    for own, line in zip(objects, lines_of(stats), strict=True):
        assert own | line == own and (own["answer"] is None) == (own["score"] is None)
    first = objects[0]
    assert plain(first["answer"]) in call(*arguments[:-2]).output
    if ranked:
        assert first["k_best"][0] == {"score": first["score"], "answer": first["answer"]}
    if "text" in first:
        assert (
            Path("prose.txt").read_text()[first["start"] : first["end"]].split()
            == first["text"].split()
        )
    assert all(verdict.holds for verdict in ddnlp.check_proof(proof, output=out))
    first["answer"] = first["answer"][:-1]
    Path(out).write_text("".join(json.dumps(own) + "\n" for own in objects))
    assert not next(ddnlp.check_proof(proof, output=out, only=[1])).holds


def test_a_proof_names_its_segmenter(toy_model, write):
    prose = write("prose", treebank(2, seed=1)[1])
    shutil.copy(toy_model, "toy")
    for run, name in [("depparse --model toy", "model"), ("tag --segmenter toy", "segmenter")]:
        assert call(*run.split(), "--tokenize", prose, "--proof", "proof").status == 0
        header, *rest = lines_of("proof")
        assert header["carried"]["segmenter"] == name and call("verify", "proof").status == 0
        header["carried"]["segmenter"] = None
        write("proof", "".join(json.dumps(line) + "\n" for line in (header, *rest)))
        assert call("verify", "proof").status == 1


@pytest.mark.parametrize("kind", ["phrases", "hiero"])
def test_a_system_trained_on_raw_lines_writes_cased_text(kind, write):
    ddnlp.train(kind, write("pairs", PAIRS), "model", tokenize=True, languages="de-en")
    source = write("source", 'Das Haus ist alt.\n\nAnna sagt: "Das Haus ist rot."\n')
    assert (
        call("translate", "--model", "model", source, "-o", "out", "--proof", "proof").status == 0
    )
    first, blank, second = Path("out").read_text().splitlines()
    assert (first, blank) == ("The house is old.", "") and second.startswith('Anna says: "The ')
    assert call("verify", "proof", "--output", "out").status == 0
    assert ddnlp.Translator("model").translate("Das Haus ist alt.").text == first
    tokens = write("tokens", "das Haus ist alt .\n")
    as_tokens = "the house is old .\n"
    assert call("translate", "--model", "model", "--no-tokenize", tokens).output == as_tokens
    ddnlp.train(kind, write("pairs", "das Haus ist alt . ||| " + as_tokens), "model")
    assert call("translate", "--model", "model", tokens).output == as_tokens


def test_a_lower_cased_system_takes_raw_lines(write):
    raw = write("raw", "Ich habe das Buch gelesen.\n")
    tokens = call("translate", write("tokens", "ich habe das buch gelesen .\n")).output
    found = call("translate", "--tokenize", "--lowercase", raw).output
    assert found == tokens.capitalize().replace(" .", ".") != tokens


def test_raw_pairs_are_aligned_as_their_tokens_are(write):
    sides = zip(*(line.split(" ||| ") for line in PAIRS.splitlines()), strict=True)
    for name, lines in zip(("de", "en"), sides, strict=True):
        call("tokenize", "--moses", name, write(name, "\n".join(lines)), "-o", f"{name}.tokens")
    raw = "align", "--tokenize", "--languages", "de-en", write("pairs", PAIRS)
    links = call(*raw, "--lexicon", "rows", "--save-model", "model", "--proof", "proof").output
    assert links == call("align", "--source", "de.tokens", "--target", "en.tokens").output
    assert "rot." not in Path("rows").read_text() and call("verify", "proof").status == 0
    aligner = ddnlp.Aligner("model")
    assert str(aligner.align("Das Haus ist rot.", "The house is red.")) == links.split("\n")[0]


@pytest.mark.parametrize(
    ("run", "remedy"),
    [
        ("tag --offsets", "--tokenize"),
        ("align --languages de-en", "--tokenize"),
        ("align --tokenize --languages german", "de-en"),
        ("translate --lowercase", "--tokenize"),
        ("tokenize --offsets", "conllu"),
        ("tokenize --moses de --output-format jsonl", "--output-format"),
        ("tokenize -o text", "text"),
        ("tokenize --model text", "not a ddnlp model"),
    ],
)
def test_options_that_do_not_fit_are_refused(run, remedy, write):
    status, _, messages = call(*run.split(), write("text", "a ||| b\n"))
    assert status == 2 and remedy in messages and Path("text").read_text() == "a ||| b\n"


@pytest.mark.parametrize("ranked", [[], ["--k-best", "2"]])
def test_projected_columns_are_a_list_of_rows(ranked, write):
    files = (
        "--source",
        write("bio", "Anna B-PER\nlacht O\n"),
        "--target",
        write("en", "Anna laughs\n"),
    )
    own = json.loads(call("project", *files, *ranked, "--output-format", "jsonl").output)
    assert own["answer"] == call("project", *files).output.split("\n")[:2]


def test_addresses_pass_through_a_translation_whole(write):
    addresses = "https://example.org/a?b=1&c=d_e", "a.b@example.org"
    line = "Das Buch ({}), {}.\n".format(*addresses)
    _, output, messages = call("translate", "--tokenize", write("raw", line))
    assert all(own in output for own in addresses) and "--tokenize" not in messages
