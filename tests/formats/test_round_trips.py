"""What is written reads back the same, for seeded random contents. Trees are in test_ptb.py.

Formats that ddnlp only reads are written here, in a random layout.
"""

import json
import math
import tempfile
from pathlib import Path

import conllu
import nltk
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ddnlp.formats.graphs.instances import read_cities, read_evidence, read_graphs
from ddnlp.formats.own.modelfile import Provenance, pack_strings, read_model, write_model
from ddnlp.formats.own.text_output import write_text
from ddnlp.formats.text.documents import read_documents
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.formats.translation import arpa, moses_ini
from ddnlp.formats.translation.bitext import BitextReader
from ddnlp.formats.translation.forests import read_forests
from ddnlp.formats.translation.hiero_config import read_weights
from ddnlp.formats.translation.links import format_links, parse_links
from ddnlp.formats.translation.nbest import Segment, format_nbest_line, format_segments
from ddnlp.formats.translation.phrase_table import format_entry, read_table
from ddnlp.formats.translation.rules import Slot, format_rule, is_markup, read_rules
from ddnlp.formats.trees import conll, ptb
from ddnlp.formats.trees.grammar_text import read_grammar_text
from ddnlp.formats.trees.tagger_text import read_tagger_text

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)

PIECES = [*"aé𝒳1_#()[]|\\\"'<>=;-*,.\u00a0\u3000\u2028\x85", "|||", "|0-1|", "-1.5", "[X]", "ROOT"]
TOKEN = st.lists(st.sampled_from(PIECES), min_size=1, max_size=3).map("".join)
TOKENS = st.lists(TOKEN, min_size=1, max_size=5)
# Training refuses a word with `|||`, as Moses does.
WORD = TOKEN.filter(lambda token: "|||" not in token)
WORDS = st.lists(WORD, min_size=1, max_size=3)
NAME = st.from_regex(r"[A-Z][a-z_0-9]{0,4}", fullmatch=True)
PROBABILITY = st.integers(1, 1000).map(lambda n: n / 1000)
NUMBER = st.integers(-999, 999).map(lambda n: n / 100)
GAP = st.sampled_from([" ", "\t", "\n", "  \r\n\n"])


@pytest.fixture(scope="module")
def save():
    def write(text):
        write_text(Path(folder, "file.gz"), [text])
        return str(Path(folder, "file.gz"))

    with tempfile.TemporaryDirectory() as folder:
        yield write


def words_of(path, input_format=None):
    return [sentence.words for sentence in read_sentences(path, input_format)]


@seeded
@given(sentences=st.lists(TOKENS | st.just([]), max_size=4))
def test_text_and_conllu(save, sentences):
    assert words_of(save("".join(" ".join(s) + "\n" for s in sentences)), "text") == sentences
    text = "".join(conll.format_block(conll.block_of_words(words, 1)) for words in sentences)
    assert words_of(save(text)) == sentences
    assert [[word["form"] for word in found] for found in conllu.parse(text)] == sentences


@seeded
@given(words=st.lists(st.text("a \t\r\n", min_size=1, max_size=4), min_size=1, max_size=3))
def test_white_space_in_a_word_cannot_break_conllu(save, words):
    text = conll.format_block(conll.block_of_words(words, 1))
    assert [sentence.model_words() for sentence in read_sentences(save(text))] == [words]
    assert [ptb.unescape(word["form"]) for word in conllu.parse(text)[0]] == words


@seeded
@given(words=TOKENS)
def test_placeholder_trees(save, words):
    line = ptb.format_tree(ptb.failed_tree(words))
    assert words_of(save(line)) == [words]
    assert [*map(ptb.unescape, nltk.Tree.fromstring(line).leaves())] == words


@seeded
@given(pairs=st.lists(st.tuples(WORDS, WORDS), max_size=3), joint=st.sampled_from([" ||| ", "\t"]))
def test_bitext(save, pairs, joint):
    path = save("".join(joint.join(map(" ".join, pair)) + "\n" for pair in pairs))
    assert [(p.source, p.target) for block in BitextReader().blocks(path) for p in block] == pairs


@seeded
@given(st.dictionaries(st.tuples(st.integers(0, 2000), st.integers(0, 2000)), PROBABILITY))
def test_links(links):
    for posteriors in (None, [*links.values()]):
        assert parse_links(format_links([*links], posteriors)).sure == set(links)


@seeded
@given(words=st.lists(WORD, min_size=1, max_size=4, unique=True), data=st.data())
def test_arpa(save, words, data):
    words = [*dict.fromkeys([*words, arpa.BEGIN, arpa.END, arpa.UNKNOWN])]
    number = st.integers(0, len(words) - 1)
    orders = []
    for n in (1, 2, 3):
        rows = data.draw(arrays(np.int32, (2, n), elements=number))
        rows = rows if n > 1 else np.arange(len(words))[:, None]
        scores, backoffs = data.draw(arrays(float, (2, len(rows)), elements=NUMBER))
        orders.append(arpa.Ngrams(rows, scores, backoffs * (n < 3)))
    found = arpa.read_arpa(save("".join(arpa.format_arpa(arpa.Arpa(words, orders)))))
    assert found.words == words
    np.testing.assert_equal(found.orders, orders)


@seeded
@given(entries=st.lists(st.tuples(WORDS, WORDS, st.tuples(PROBABILITY, PROBABILITY)), max_size=3))
def test_phrase_table(save, entries):
    entries = [("a", "b", [1, 1]), *((" ".join(s), " ".join(t), [*p]) for s, t, p in entries)]
    lines = [format_entry(*entry, "0-0") for entry in entries]
    assert [*read_table(save("".join(lines)), 2)] == entries
    assert [tuple(line.split(" ||| ")[:2]) for line in lines] == [entry[:2] for entry in entries]


@seeded
@given(source=WORDS, target=WORDS, values=st.lists(NUMBER, max_size=3))
def test_rules(save, source, target, values):
    source, target = ([word for word in side if not is_markup(word)] for side in (source, target))
    line = format_rule(
        " ".join(["[X,1]", *source, "[X,2]"]), " ".join(["[X,2] [X,1]", *target]), values
    )
    [rule] = read_rules(save(line), "value", 1, None)
    assert rule[:3] == ("X", (Slot("X"), *source, Slot("X")), (1, 0, *target))
    assert rule.values == values


@seeded
@given(words=TOKENS, values=st.lists(NUMBER, min_size=1, max_size=3), total=NUMBER)
def test_n_best_lines_and_segments_as_moses_reads_them(words, values, total):
    def unescaped(text):
        return [word.replace("&#124;", "|") for word in text.split(" ") if word]

    fields = format_nbest_line(7, words, {"TM": values}, total).split("|||")
    assert (int(fields[0]), unescaped(fields[1]), float(fields[3])) == (7, words, total)
    assert [*map(float, fields[2].split()[1:])] == values
    phrase, rest = format_segments([Segment(0, 2, tuple(words))]).split(" |0-1|")
    assert (unescaped(phrase), rest) == (words, "")


@seeded
@given(
    path=st.lists(NAME, min_size=1, max_size=3).map(" ".join),
    weights=st.lists(NUMBER, min_size=1, max_size=5),
    limits=st.tuples(
        st.none() | st.integers(0, 9), st.booleans(), st.integers(0, 9), st.integers(1, 9)
    ),
)
def test_moses_ini(save, path, weights, limits):
    features = [
        moses_ini.Feature("table", "TM", weights, path),
        moses_ini.Feature("lm", "LM", weights[:2], path),
        moses_ini.Feature("unknown", "Unknown", weights[:1]),
    ]
    config = moses_ini.MosesConfig({feature.kind: feature for feature in features}, *limits)
    found = moses_ini.read_moses_ini(save("".join(moses_ini.format_moses_ini(config))))
    for feature in found.features.values():
        feature.place = ""
    assert found == config


@seeded
@given(weights=st.dictionaries(NAME, NUMBER, min_size=1), joint=st.sampled_from([" ", "=", "\t"]))
def test_weights(save, weights, joint):
    text = "".join(f"{name}{joint}{weight!r}\n" for name, weight in weights.items())
    assert read_weights(save(text)) == weights


@seeded
@given(
    rules=st.dictionaries(NAME, st.lists(NAME | NAME.map(nltk.Nonterminal), min_size=1), min_size=1)
)
def test_grammars_as_nltk_writes_them(save, rules):
    written = [
        nltk.ProbabilisticProduction(nltk.Nonterminal(parent), children, prob=0.25)
        for parent, children in rules.items()
    ]
    _, found = read_grammar_text(save("\n".join(map(str, written))))
    assert rules == {
        rule.parent: [
            text if is_word else nltk.Nonterminal(text) for text, is_word in rule.children
        ]
        for rule in found
    }


@seeded
@given(
    transitions=st.dictionaries(st.tuples(TOKEN, TOKEN, TOKEN), PROBABILITY, min_size=1),
    emissions=st.dictionaries(st.tuples(TOKEN, TOKEN), PROBABILITY, min_size=1),
)
def test_tagger_text(save, transitions, emissions):
    tables = {"transition": transitions, "emission": emissions}
    lines = [f"{kind} {' '.join(k)}\t{p}\n" for kind in tables for k, p in tables[kind].items()]
    assert read_tagger_text(save("".join(lines))) == (transitions, emissions)


@seeded
@given(sizes=st.lists(st.integers(1, 3), min_size=1, max_size=4), data=st.data())
def test_uai_and_evidence(save, sizes, data):
    def text(fields):
        return "".join(f"{field}{data.draw(GAP)}" for field in fields)

    variables = st.lists(st.integers(0, len(sizes) - 1), unique=True, max_size=2)
    scopes = data.draw(st.lists(variables, max_size=3))
    shapes = [math.prod(sizes[variable] for variable in scope) for scope in scopes]
    tables = [data.draw(arrays(float, shape, elements=PROBABILITY)) for shape in shapes]
    fields = ["MARKOV", len(sizes), *sizes, len(scopes)]
    fields += [field for row in [*scopes, *tables] for field in (len(row), *row)]
    [graph] = read_graphs(save(text(fields)))
    assert (graph.value.sizes, graph.value.scopes) == (sizes, scopes)
    np.testing.assert_equal(graph.value.tables, [*map(np.log, tables)])
    states = dict(enumerate(sizes))
    assert read_evidence(save(text([len(sizes), *np.ravel([*states.items()])]))) == states


@seeded
@given(scores=st.lists(NUMBER, min_size=2, max_size=5), pair=NUMBER, data=st.data())
def test_factor_graphs(save, scores, pair, data):
    order = data.draw(st.permutations(range(len(scores))))
    literals = [~variable if data.draw(st.booleans()) else variable for variable in order]
    numbers = " ".join(str(literal + (literal >= 0)) for literal in literals)
    lines = [len(scores), 2, *scores, f"BUDGET {len(order)} {numbers} 1", f"PAIR 2 2 1 {pair}", ""]
    for graph in (found := [*read_graphs(save("\n".join(map(str, lines * 2))))]):
        assert (graph.value.scores.tolist(), graph.value.logic) == (
            scores,
            [("BUDGET", literals, 1)],
        )
        assert [(s.variables, s.tables[0][0]) for s in graph.value.structures] == [([1, 0], pair)]
    assert len(found) == 2


@seeded
@given(
    square=arrays(int, (4, 4), elements=st.integers(0, 99)),
    layout=st.sampled_from(
        ["UPPER_ROW", "LOWER_ROW", "LOWER_DIAG_ROW", "UPPER_COL", "FULL_MATRIX"]
    ),
    gap=GAP,
)
def test_tsplib(save, square, layout, gap):
    matrix = np.triu(square, 1) + np.triu(square, 1).T
    cells = [(j, i) if "COL" in layout else (i, j) for i in range(4) for j in range(4)]
    kept = [
        matrix[i, j]
        for i, j in cells
        if "FULL" in layout or ("DIAG" in layout if i == j else (i < j) == ("UPPER" in layout))
    ]
    header = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    path = save(f"{header}EDGE_WEIGHT_SECTION\n{gap.join(map(str, kept))}")
    assert read_cities(path).value.tolist() == matrix.tolist()


@seeded
@given(words=WORDS.filter(lambda words: "[1]" not in words), value=NUMBER)
def test_forests(save, words, value):
    quoted = " ".join('"' + w.replace("\\", "\\\\").replace('"', '\\"') + '"' for w in words)
    tforest = f"0\ta\n0\n1\t1\n5\tX [0-1]\t1 |||\n\t{quoted} ||| 1 ||| f={value}\n\n"
    edge = {"rule": f"[X] ||| a ||| {' '.join(words)}", "feats": ["f", value]}
    as_json = json.dumps({"edges": [edge], "node": {"in_edges": [0]}}, indent=1)
    for text in (tforest, as_json):
        [forest] = read_forests(save(text))
        [(_, _, rule)] = forest.edges
        assert (rule.target, rule.names, rule.values) == (tuple(words), ("f",), [value])


@seeded
@given(name=TOKEN | st.integers(), words=st.lists(NAME, min_size=1), summaries=TOKENS)
def test_documents(save, name, words, summaries):
    record = {"id": name, "sentences": [" ".join(words)], "summaries": summaries}
    [document] = read_documents(save(json.dumps(record, ensure_ascii=False)))
    texts = [sentence.text for sentence in document.sentences]
    assert [document.name, texts, document.summaries] == [*record.values()]


@seeded
@given(
    array=arrays(st.sampled_from(["i1", "i4", "f2", "f8"]), array_shapes(min_side=0)),
    strings=st.lists(st.text(st.characters())),
    credit=st.text(),
)
def test_model_files(save, array, strings, credit):
    path, provenance = save(""), Provenance({"words": strings}, credit)
    write_model(path, "toy", 1, {"array": array, "strings": pack_strings(strings)}, provenance)
    found = read_model(path, "toy", 1)
    np.testing.assert_array_equal(found.arrays["array"], array, strict=True)
    assert (found.strings("strings"), found.provenance) == (strings, provenance)
