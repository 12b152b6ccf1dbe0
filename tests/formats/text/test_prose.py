import textwrap
from itertools import accumulate, pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings, strategies as st

from ddnlp.formats.text.prose import read_prose
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.text.tokenizer import tokenize

EWT = Path(__file__).parents[4] / "shared/data/ud/en_ewt/dev.conllu.gz"
SENTENCES = [
    "Dr. J. Smith left the U.S. in Jan. 2020 (see Fig. 2).",
    '"Why?" she asked.',
    "He said, “Go home.”",
    "They sell pens, ink, etc.",
    "It costs $3.50.[4]",
    "Really?!",
    "Wait... it works.",
]


@pytest.mark.parametrize(
    ("text", "tokens"),
    [
        ("I can't, won’t; cannot.", "I ca n't , wo n’t ; can not ."),
        ("She'd've John's dogs' O'Neil", "She 'd 've John 's dogs ' O'Neil"),
        ("a well-known non-profit e-mail", "a well - known non-profit e-mail"),
        ("$1,200.50, 5% at 10:30pm", "$ 1,200.50 , 5 % at 10:30 pm"),
        ("(see https://example.org/a?b=1).", "( see https://example.org/a?b=1 ) ."),
        ("a@example.org, AT&T, a Ph.D. too", "a@example.org , AT&T , a Ph.D. too"),
        ("“Yes”—no -- 1990–95...", "“ Yes ” — no -- 1990 – 95 ..."),
        ("cafe\u0301 :) I said no.", "cafe\u0301 :) I said no ."),
    ],
)
def test_tokens(text, tokens):
    assert tokenize(text) == tokens.split()


@settings(derandomize=True, deadline=None, database=None)
@given(st.text("anst1.,'’-@$/:() \n\u00a0é😀", max_size=30))
def test_no_character_is_lost(text):
    tokens = tokenize(text)
    assert all(tokens)
    assert "".join(tokens) == "".join(text.split())


@pytest.mark.parametrize("width", [8, 15, 30, 1000])
def test_sentences_do_not_depend_on_wrapping(tmp_path, width):
    (tmp_path / "prose").write_text(
        textwrap.fill(" ".join(SENTENCES), width, break_long_words=False)
    )
    sentences = list(read_prose(tmp_path / "prose"))
    assert [sentence.raw_text for sentence in sentences] == SENTENCES
    assert [sentence.words for sentence in sentences] == [tokenize(text) for text in SENTENCES]


def test_paragraphs_lists_lines_and_bad_bytes(tmp_path):
    (tmp_path / "prose").write_bytes(
        b"A title\n\nA well-\nknown dog. It\nate caf\xe9. Then\nit left:\n- one\n- two\n"
    )
    assert [(s.line, s.raw_text, s.error is None) for s in read_prose(tmp_path / "prose")] == [
        (1, "A title", True),
        (3, "A well-known dog.", True),
        (4, "It ate caf\ufffd.", False),
        (5, "Then it left:", True),
        (7, "- one", True),
        (8, "- two", True),
    ]


def test_endless_prose_is_refused_in_pieces_and_nothing_is_lost(tmp_path):
    (tmp_path / "prose").write_text("on and on\n" * 2500)
    sentences = list(read_prose(tmp_path / "prose"))
    assert "limit" in sentences[0].error
    assert sum(sentence.length for sentence in sentences) == 7500


@pytest.mark.skipif(not EWT.exists(), reason="English EWT is not in ../shared")
def test_tokens_agree_with_a_treebank():
    def spans(words):
        return set(pairwise(accumulate(map(len, words), initial=0)))

    matched = total = 0
    for sentence in read_sentences(EWT):
        [text] = [line[9:] for line in sentence.block.comments if line.startswith("# text = ")]
        gold, found = spans(sentence.words), spans(tokenize(text))
        matched, total = matched + 2 * len(gold & found), total + len(gold) + len(found)
    assert matched / total > 0.985
