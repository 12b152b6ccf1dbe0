import random

import pytest

from ddnlp.formats.text.detect import detect_format
from ddnlp.formats.text.prose import read_prose
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.trees import conll, ptb

ROW = "1\tHi\t_\t_\t_\t_\t0\troot\t_\t_"
SETTLED_AT_ONCE = {
    "text": [
        "Hi .",
        "( a ) The results",
        "(a) one (b) two",
        "(Applause)",
        "( laughs )",
        "(see Figure 1)",
        "(see (a) above)",
        "( A ( B ) )",
        "(TOP secret)",
        "(S1 Fig) shows it .",
        "((( ja",
        "1 2 3 4 5 6 7 8 9 10",
        "1\tapple\tand\ttwo\tpears",
    ],
    "ptb": [
        "(ROOT",
        "(ROOT the dog barks)",
        "( (S (NP (N a))",
        "(S (NP the dog) barks)",
        "(S the (NP big dog))",
        "(ROOT (S (N a)",
        "(sentence (sn (n perro)))",
        "(3 (2 fine) (2 film))",
    ],
    "conll": [ROW, ROW.replace("\t", " "), ROW.replace("1", "1-2"), ROW[:-4]],
}


@pytest.mark.parametrize(
    ("expected", "line"), [(name, line) for name, all in SETTLED_AT_ONCE.items() for line in all]
)
def test_one_line_settles_the_format(expected, line):
    lines = iter([line, "unread"])
    assert detect_format(lines)[0] == expected
    assert list(lines) == ["unread"]


@pytest.mark.parametrize(
    ("expected", "lines"),
    [
        ("text", []),
        ("text", ["#tag is here", "# 1 fan", "", "Hi ."]),
        ("text", ["# only this"]),
        ("text", ["(", "Hi ."]),
        ("ptb", ["# header", "", "(S", "  (NP", "    (N a)))"]),
        ("ptb", ["(", "(S (N a))", ")"]),
        ("conll", ["", "# newdoc", ROW]),
        ("conll", ["# sent_id = 1", "1\tHi"]),
    ],
)
def test_detection_looks_past_comments_and_loses_no_line(expected, lines):
    found, again = detect_format(iter(lines))
    assert (found, list(again)) == (expected, lines)


def test_text_splits_at_ascii_space_and_tab_only(tmp_path):
    (tmp_path / "text").write_bytes(" a\u00a0b\tc  \u3000 \n  \nx\ry\n".encode() + b"\xff z\n")
    records = list(read_sentences(tmp_path / "text"))
    assert [record.words for record in records[:2]] == [["a\u00a0b", "c", "\u3000"], []]
    assert [record.error is None for record in records] == [True, True, True, False]
    assert records[2].words == ["x\ry"]
    assert [record.line for record in records] == [1, 2, 3, 4]


def test_what_a_tree_offers_as_constraints(tmp_path):
    (tmp_path / "trees").write_text(
        "(ROOT (NP (? a) (N b)) c)\n(ROOT hello)\n(ROOT (FAILED (XX a)))\n"
    )
    partial, bare, failed = read_sentences(tmp_path / "trees")
    assert partial.tags() == [None, "N", None]
    assert partial.brackets() == [("NP", 0, 2), ("?", 0, 1), ("N", 1, 2)]
    assert (bare.words, bare.tags(), bare.brackets()) == (["hello"], [None], [])
    assert (failed.tags(), failed.brackets()) == ([None], [])


PIECES = [
    *(b"(", b")", b"(ROOT ", b"( (IP-MAT ", b"(N a-b)", b"(ID 1)", b"# ", b"/*", b"*/", b"-"),
    *(b"\n", b"\n", b"\r\n", b" ", b"\t", b"1", b"_", b". A", b"\xff", b"\xef\xbb\xbf"),
    *(ROW.encode() + b"\n", "\u2009".encode(), b"\x0c"),
]


@pytest.mark.parametrize("input_format", [None, "ptb", "conll", "text", "prose"])
def test_any_jumble_gives_records_whose_words_can_be_written(tmp_path, input_format):
    draw, path = random.Random(0), tmp_path / "jumble"
    for _ in range(400):
        path.write_bytes(b"".join(draw.choices(PIECES, k=draw.randrange(25))))
        prose = input_format == "prose"
        for record in read_prose(path) if prose else read_sentences(path, input_format):
            [entry] = ptb.read_entries([ptb.format_tree(ptb.failed_tree(record.words))])
            assert entry.tree.words() == record.words
            if record.error is None:
                written = conll.format_block(record.as_block(1))
                [block] = conll.read_blocks(written.split("\n"))
                assert (block.column(conll.FORM), block.problem) == (record.words, None)
