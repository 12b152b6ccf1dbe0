import gzip
import re
from pathlib import Path

import conllu
import pytest

from ddnlp.formats.streams import BadLine
from ddnlp.formats.trees.conll import FORM, XPOS, block_of_words, format_block, read_blocks

UD = Path(__file__).parents[4] / "shared/data/ud"


def row(number, form, upos="X", xpos="_"):
    return f"{number}\t{form}\t_\t{upos}\t{xpos}\t_\t_\t_\t_\t_\n"


ROWS = {"1-2": "don't", 1: "do", 2: "n't", "2.1": "go", 3: "10 000", 4: "_", 5: "#tag"}
AWKWARD = "# text = don't\n" + "".join(map(row, ROWS, ROWS.values()))
SIMPLE = row(1, "a") + row(2, "b")


def read(text):
    return list(read_blocks(text.split("\n")))


def test_only_the_predicted_column_of_words_changes():
    [block] = read(AWKWARD)
    assert block.column(FORM) == ["do", "n't", "10 000", "_", "#tag"]
    [tagged] = conllu.parse(format_block(block, {XPOS: "ABCDE"}))
    assert [token["xpos"] for token in tagged] == [None, "A", "B", None, "C", "D", "E"]
    assert format_block(block) == AWKWARD + "\n"


@pytest.mark.parametrize(
    "text",
    [
        f"{SIMPLE}\n\n\n{SIMPLE}"[:-1],
        f"\n{SIMPLE} \t\n{SIMPLE}\n\n",
        SIMPLE + SIMPLE,
        f"{SIMPLE}\n{SIMPLE}".replace("\t", "  "),
        f"{SIMPLE}\n{SIMPLE}".replace("\n", " \n"),
        f"{SIMPLE}\n{SIMPLE}".replace("\n", "\t\n"),
        f"{SIMPLE}\n{SIMPLE}".replace("\t_\t_\n", "\n"),
        f"{SIMPLE}\n{SIMPLE}".replace("_", ""),
    ],
)
def test_untidy_files_read_as_clean_ones(text):
    assert [format_block(block) for block in read(text)] == [SIMPLE + "\n"] * 2


def test_comments_stay_with_their_sentence():
    blocks = read(f"# header\n\n# one\n{SIMPLE}# two\n{SIMPLE}\n")
    assert [block.comments for block in blocks] == [["# header", "# one"], ["# two"]]


@pytest.mark.parametrize(
    ("bad", "cause"),
    [("2\tb\t_\n", "line 2 has 3 columns"), (row(3, "b"), "ID '3'"), (row(2, ""), "no word")],
)
def test_a_bad_row_spoils_its_sentence_alone(bad, cause):
    broken, good = read(row(1, "a") + bad + "\n" + SIMPLE)
    assert cause in broken.problem
    assert format_block(broken) == row(1, "a") + bad + "\n"
    assert (good.problem, good.line) == (None, 4)


def test_an_undecodable_row_is_a_problem():
    [block] = read_blocks([BadLine(row(1, "\ufffd")[:-1], "bad byte")])
    assert block.problem == "line 1: bad byte"


def test_xpos_falls_back_to_upos_by_sentence():
    without, partly = read(SIMPLE + "\n" + row(1, "a", xpos="DT") + row(2, "b"))
    assert without.tags() == ["X", "X"]
    assert without.tags(fall_back=False) == [None, None]
    assert partly.tags() == ["DT", None]


def test_new_sentences_read_back_blank_ones_included():
    sentences = [["Hi", "!"], [], ["#", "_"]]
    text = "".join(format_block(block_of_words(words, 1)) for words in sentences)
    assert [block.column(FORM) for block in read(text)] == sentences
    assert [[token["form"] for token in tokens] for tokens in conllu.parse(text)] == sentences


def test_spacing_of_raw_text_is_recorded():
    block = block_of_words(["Hi", ",", "you", "!"], 1, "Hi, you!")
    assert block.column(9) == ["SpaceAfter=No", "_", "SpaceAfter=No", "_"]


@pytest.mark.skipif(not UD.is_dir(), reason="the UD treebanks are not in ../shared")
@pytest.mark.parametrize("name", ["en_ewt", "grc_ptnk", "hy_bsut", "la_circse"])
def test_real_treebanks_round_trip(name):
    text = gzip.decompress((UD / name / "dev.conllu.gz").read_bytes()).decode()
    assert "".join(map(format_block, read(text))) == text
    # A space at the end of each row sends it through the library, past the short cut.
    untidy = re.sub(r"(?m)^\d.*", r"\g<0> ", text)
    assert "".join(map(format_block, read(untidy))) == text


def test_two_spaces_inside_a_cell_are_no_separator():
    [block] = read(row("1-2", "a  b") + SIMPLE)
    assert (block.rows[0][FORM], block.problem) == ("a  b", None)
