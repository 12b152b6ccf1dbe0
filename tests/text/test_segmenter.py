"""The trained segmenter and lemmatiser, and the rules for structure."""

import random
import re
import textwrap
import warnings
from itertools import accumulate
from pathlib import Path

import pytest
import regex
from hypothesis import given, settings, strategies as st
from sample_runs import TESTS, call
from tiny_encoder import build_tiny_encoder
from toy_language import STOP, treebank

import ddnlp
from ddnlp.formats.limits import MAX_PROSE_CHARACTERS, MAX_PROSE_WORDS
from ddnlp.formats.text.prose import prose_of_blocks, prose_of_string
from ddnlp.formats.trees import conll
from ddnlp.models.text.model import TextModel

CASES = Path(__file__).parents[3] / "shared/cases/prose"
STORED = TESTS / "tasks/depparse/data"
STORY = "The ferry left at noon. It didn't come back, so Dr. Lee (our guide) walked home. Why? "
AWKWARD = st.lists(
    st.sampled_from(
        [*"aB1.,!'-*_#|\\ \n\t\u00a0\u200b\u2028\u0301雨😊🇫", "don't", "\n\n", "\r\n", "1. "]
    ),
    max_size=25,
).map("".join)


def cut(text, path=None):
    return [*prose_of_string(text, TextModel.load(path).segmenter)]


def rebuilt(output):
    """The input, from CoNLL-U alone, by UDPipe's conventions."""
    letters = {"s": " ", "n": "\n", "t": "\t", "r": "\r", "p": "|", "\\": "\\"}
    text = ""
    for block in conll.read_blocks(output.split("\n")):
        for row, _ in conll.token_rows(block):
            misc = {
                name: re.sub(
                    r"\\(u....|.)", lambda m: letters.get(m[1]) or chr(int(m[1][1:], 16)), value
                )
                for name, value in (item.split("=", 1) for item in row[conll.MISC].split("|"))
            }
            text += misc.get("SpacesBefore", "")
            start, text = len(text), text + misc.get("SpacesInToken", row[conll.FORM])
            assert misc["TokenRange"] == f"{start}:{len(text)}"
            text += "" if "SpaceAfter" in misc else misc.get("SpacesAfter", " ")
    return text


def test_a_language_is_learnt_from_its_treebank_and_its_new_words_too(toy_model, write):
    gold, text = treebank(20, seed=1)
    prose = write("prose", textwrap.fill(text, 37))
    outcome = call("depparse", "--tokenize", "--model", toy_model, prose, "-o", "out")
    assert outcome.status == 0
    scores = ddnlp.score("dependencies", write("gold", gold), "out")
    assert [scores[key] for key in ("token_f1", "sentence_f1", "word_f1", "lemmas")] == [100] * 4
    first = call("tokenize", "--model", toy_model, prose).output.split("\n")[0].split(" ")
    assert [word.replace("\u00a0", " ") for word in first] == next(
        ddnlp.read_sentences("gold")
    ).words


def test_a_script_without_spaces_is_learnt_and_may_be_wrapped_anywhere(write):
    draws, words = random.Random(0), ["今天", "下雨", "了", "市政府", "关闭", "大桥", "我们", "的"]
    sentences = [[*draws.choices(words, k=6), "。"] for _ in range(80)]
    rows = (
        "".join(
            f"{n}\t{w}\t_\tX\t_\t_\t{n - 1}\tdep\t_\tSpaceAfter=No\n" for n, w in enumerate(own, 1)
        )
        for own in sentences[:70]
    )
    ddnlp.train("segmenter", write("train", "\n".join(rows)), "model")
    text = textwrap.fill("".join(map("".join, sentences[70:])), 7)
    assert [sentence.words for sentence in cut(text, "model")] == sentences[70:]


def test_words_that_a_treebank_writes_as_tokens_stay_tokens(write):
    lines = (line for line in treebank(60, seed=0)[0].split("\n") if "que\t_" not in line)
    text = re.sub(r"(?m)^\d+-\d+\tdu.*\n", "", "\n".join(lines))
    text = re.sub(r"(?m)_$(?=\n\d+\tque)|(?<=\tCCONJ\t_\t_\t3\tdep\t_\t)_$", "SpaceAfter=No", text)
    ddnlp.train("segmenter", write("train", text), "model")
    (sentence,) = cut(f"L'bidakos fagutoent de le mirapo tudakoque{STOP}", "model")
    assert sentence.source.tokens[-3:] == ["tudako", "que", STOP] and not sentence.source.words


def test_a_pipeline_without_raw_text_gives_a_file_of_version_1(write):
    rows = "1\tDogs\t_\tNOUN\t_\t_\t2\tnsubj\t_\t_\n2\tbark\t_\tVERB\t_\t_\t0\troot\t_\t_\n"
    ddnlp.train("dependency", write("train", rows), "model", epochs=1, pipeline=True)
    assert b'"version":"1"' in Path("model").read_bytes()
    refused = call("train", "segmenter", "train", "-o", "other")
    assert refused.status == 2 and "no raw text" in refused.messages


@pytest.mark.parametrize("name", ["version-2.dependency", "version-1.segmenter"])
def test_stored_files_cut_and_lemmatise_as_they_did(name):
    model = TextModel.load(STORED / name)
    first, _ = cut(f"L'mipukos tofaguent du bakari gidomuque{STOP} L'dofakis", STORED / name)
    assert " ".join(first.words) == f"L' mipukos tofaguent de le bakari gidomu que {STOP}"
    tags = [ddnlp.formats.text.dependencies.Tag(upos) for upos in ("NOUN", "VERB")]
    assert model.lemmatizer.lemmas(first.words[1:3], tags) == ["mipuko", "tofaguer"]


def test_a_model_without_a_segmenter_keeps_the_rules_and_doubts_other_scripts(write):
    old = "depparse", "--tokenize", "--model", str(STORED / "version-1.dependency")
    plain = call(*old, write("english", "It can't rain.\n"))
    assert "\n2\tca\t_\t" in plain.output and "2-3" not in plain.output
    assert "script" not in plain.messages
    assert (
        "another script (Armenian)" in call(*old, write("other", "Անձրև է գալիս այսօր։")).messages
    )
    assert "another script (Armenian)" in call("tokenize", "other").messages


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("## Plans\nWe sail today\n\nand rest", 3),
        ("Bring these\n1. A rope\n2. A lamp\n* food\n(b) water", 5),
        ("It sank.[3] We swam.† They cheered!🎉 **All lived.** The end.", 5),
        ("The asst. mgr. met the dept. head. Nobody else came.", 2),
        (f"{'We waited for the ferry ' * 3}and then\n- as ever - it rained.", 1),
    ],
)
def test_structure(text, count):
    assert len(cut(text)) == count


def test_urls_are_never_cut():
    url = "https://example.org/a_(b)?c=1,d;e"
    assert cut(f"See ({url}), or mail a.b@example.org.")[0].words[2::5] == [url, "a.b@example.org"]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(AWKWARD, st.booleans())
def test_the_text_can_be_rebuilt_and_no_cluster_is_cut(text, by_rules):
    text += "a"  # Blank lines after the last token belong to no sentence.
    with warnings.catch_warnings(action="ignore"):
        sentences = [*prose_of_string(text, None)] if by_rules else cut(text)
    blocks = (sentence.with_offsets().as_block(1) for sentence in sentences)
    assert rebuilt("".join(map(conll.format_block, blocks))) == text
    edges = {*accumulate(map(len, regex.findall(r"\X", text)))}
    for sentence in [] if by_rules else sentences:
        assert {end for _, end in sentence.source.spans} <= edges
        assert sentence.line == 1 + text.count("\n", 0, sentence.source.spans[0][0])


def test_offsets_paragraphs_and_documents_from_the_shell(write):
    text = "\n  A well-\nknown dog\tdidn't  bark.\n\n\nIt slept. Then it left.\n"
    output = call("depparse", "--tokenize", "--offsets", write("prose", text)).output
    assert rebuilt(output) == text
    marks = re.findall(r"# (newdoc|newpar|sent_id)", output)
    assert marks == ["newdoc", "newpar", "sent_id", "newpar", "sent_id", "sent_id"]


def test_neither_wrapping_nor_arrival_changes_the_result_and_sentences_stream():
    text, segmenter = STORY * 130, TextModel.load().segmenter
    assert len(text) > MAX_PROSE_CHARACTERS
    lines, read = textwrap.wrap(text, 400), []
    streamed = prose_of_blocks("", (read.append(line) or [line] for line in lines), segmenter)
    first = next(streamed)
    assert len(read) == 1
    assert [own.words for own in (first, *streamed)] == [own.words for own in cut(text)]


@pytest.mark.parametrize(
    "text",
    ["on and on " * 2500, "x" * 25_000, "a," * 6000, "Go!" + "🇫🇷" * 6000, "\u200b " * 6000 + "a"],
)
def test_endless_prose_is_cut_and_nothing_is_lost(text):
    sentences = cut(text)
    assert all(own.error is None and 0 < own.length <= MAX_PROSE_WORDS for own in sentences)
    assert "".join(word for own in sentences for word in own.words) == re.sub("[ \u200b]", "", text)


def test_a_bad_byte_spoils_only_its_sentence(tmp_path):
    (tmp_path / "prose").write_bytes(b"It rained. We ate caf\xe9 food. It stopped.\n")
    status, output, messages = call("tokenize", str(tmp_path / "prose"))
    assert (status, output.count("\n"), messages.count("not valid UTF-8")) == (1, 3, 1)


@pytest.mark.skipif(not CASES.exists(), reason="the awkward prose is not in ../shared")
def test_all_but_two_of_the_awkward_files():
    counts = {"heading.md": 6, "lettered-list.txt": 5, "footnote-digits.txt": 4, "bold.md": 4}
    counts |= {"footnote-named.txt": 3, "emoji-stop.txt": 4, "ellipsis.txt": 3, "no-space.txt": 3}
    counts |= {"speech-tag.txt": 3, "abbreviation.txt": 3, "final-letter.txt": 4}
    words = {"flags.txt": "🇫🇷 🇩🇪 1️⃣", "acute.txt": "do n´t it ´s"}
    words["small-tokens.txt"] = "'98 -3 :-* C# .NET https://example.org/wiki/Mill_(tool)"
    found = {name: cut((CASES / name).read_text()) for name in (*counts, *words)}
    wrong = [name for name, count in counts.items() if len(found[name]) != count]
    for name, wanted in words.items():
        wrong += [name] * (not {*wanted.split()} <= {w for own in found[name] for w in own.words})
    assert len(wrong) <= 2, wrong


def test_a_model_on_an_encoder_has_them_too(write):
    build_tiny_encoder("encoder")
    ddnlp.train(
        "dependency", write("train", treebank(30, 0)[0]), "model", encoder="encoder", epochs=1
    )
    run = "depparse", "--model", "model", "--tokenize", write("prose", treebank(2, seed=1)[1])
    output = call(*run, "--proof", "proof").output
    assert output.count("\tdu\t") == output.count("\tle\tle\t") == output.count("sent_id") == 2
    assert call("verify", "proof").status == 0
