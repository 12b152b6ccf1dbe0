"""Reading Moses' files as people have them."""

import gzip
import importlib.util
import math
from pathlib import Path

import pytest
from tasks.translate.toy_models import arpa_text

from ddnlp import DdnlpError, Options, Translator
from ddnlp.models.translation.language_model import LanguageModel

ROOT = Path(__file__).parents[3]
SHARED = ROOT.parent / "shared/data/translation"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")

LM = """\\data\\
ngram 1=6
ngram  2 = 2

\\1-grams:
-99\t<s>\t-0.5
-1\t</s>
-3\t<unk>
-1\tthe\t-0.25
-2\thouse\t0.5
-2\tcafé

\\2-grams:
-0.5\t<s> the
-0.25\tthe house

\\end\\
"""
TABLE = """das ||| the ||| 0.5 1
haus ||| house ||| 0.5 0.25 ||| 0-0 ||| 2 2 1
 ||| skipped ||| 1 1
café ||| café ||| 1 1
"""
NEW = """# A comment.
[distortion-limit]
6
[feature]
UnknownWordPenalty
WordPenalty
Distortion
KENLM name=LM0 factor=0 order=5 path=lm
PhraseDictionaryMemory num-features=2 input-factor=0 output-factor=0 path=table
[weight]
WordPenalty0= -1
Distortion0= 0.3
LM0= 0.5
PhraseDictionaryMemory0= 0.25 0.125
"""
OLD = """[input-factors]
0
[mapping]
T 0
[ttable-file]
0 0 0 2 table
[lmodel-file]
8 0 3 lm
[generation-file]
[ttable-limit]
20
0
[weight-d]
0.3
[weight-l]
0.5
[weight-t]
0.25
0.125
[weight-w]
-1
"""
# The LM gives <s> the, the house, and backs off to </s>.
SCORE = 2 + 0.5 * math.log(10) * (-0.5 - 0.25 + 0.5 - 1) + (0.25 + 0.125) * math.log(0.25)


@pytest.fixture
def load(tmp_path, monkeypatch):
    folder = tmp_path / "model"
    folder.mkdir()
    monkeypatch.chdir(tmp_path)

    def load(ini=NEW, save=str.encode, files=(), **options):
        for name, text in {"moses.ini": ini, "lm": LM, "table": TABLE, **dict(files)}.items():
            if text is not None:
                (folder / name).write_bytes(text if isinstance(text, bytes) else save(text))
        return Translator(config="model/moses.ini", **options)

    return load


@pytest.mark.parametrize("ini", [NEW, OLD], ids=["new", "old"])
@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("latin-1"),
        lambda text: text.encode("utf-16"),
        lambda text: gzip.compress(text.replace("\t", " ").rstrip().encode()),
    ],
)
def test_every_way_of_saving_gives_the_worked_score(load, ini, save):
    translator = load(ini, save)
    found = translator.translate("das haus")
    assert (found.text, found.score) == ("the house", pytest.approx(SCORE))
    assert translator.translate("café").score == pytest.approx(1 + 0.5 * math.log(10) * -3.5)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("-3\t<unk>\n", "", "no <unk>"),
        ("-0.25\tthe house", "-0.25\tthe house\t-0.2", "lm:15: back-offs in the highest order"),
        ("\\end", "-1\tthe stranger\n\\end", "'stranger' is no unigram"),
    ],
)
def test_odd_language_models_load_with_a_note(load, old, new, note):
    translator = load(files={"lm": LM.replace(old, new)})
    assert sum(note in message for message in translator.notes) == 1
    assert translator.translate("das haus").score == pytest.approx(SCORE)


def test_unigrams_alone_and_no_unknown_word(load):
    lm = "\\data\\\nngram 1=2\n\\1-grams:\n-99 <s>\n-1 </s>\n\\end\\\n"
    (found,) = load(files={"lm": lm}).translate("[sic]").candidates
    assert found.features["LM0"] == pytest.approx([-101 * math.log(10)])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lm", "-1\t</s>", "-1\tother", "lm: the unigrams lack </s>"),
        ("lm", "\\end\\", "", "lm: the file ends before"),
        ("lm", "-2\thouse", "-2,5\thouse", "lm:10: '-2,5' is not a log10 value"),
        ("lm", "the house", "the", "lm:15: expected a score, 2 words"),
        ("lm", "\\data\\", "", "not an ARPA language model"),
        ("table", "0.5 0.25", "0.5", "table:2: the line has 1 scores, but the model expects 2"),
        ("table", "0.5 1", "-0.3 1", "table:1: '-0.3' is not a probability; convert logs"),
        ("table", "das ||| the", "das the", "table:1: expected source"),
        ("table", TABLE, "", "the table is empty"),
        ("moses.ini", "Distortion\n", "OpSequenceModel\n", "ini:7: the feature OpSequenceModel is"),
        ("moses.ini", "Distortion\n", "KENLM path=lm\n", "ini:8: a second feature of the kind KEN"),
        ("moses.ini", "output-factor=0", "output-factor=0,1", "output-factor=0,1 is not supported"),
        ("moses.ini", "Distortion\n", "LexicalReordering type=hier-mslr\n", "type 'hier-mslr' is"),
        ("moses.ini", "[weight]", "[drop-unknown]\n[weight]", r"ini:10: \[drop-unknown\] is not"),
        ("moses.ini", "[weight]", "[search-algorithm]\n3\n[weight]", "a syntax model"),
        ("moses.ini", "LM0= 0.5\n", "", "ini:8: LM0 has no weight"),
        ("moses.ini", "0.25 0.125", "0.25", "ini:14: .* has 1 weights, but 2 values"),
        ("moses.ini", "0.3", "nan", "ini:12: 'nan' is not a weight"),
        ("moses.ini", "path=lm", "path=$NOWHERE/x", "set NOWHERE"),
    ],
)
def test_faults_are_named_even_in_what_the_input_cannot_use(load, name, old, new, message):
    text = {"lm": LM, "table": TABLE, "moses.ini": NEW}[name].replace(old, new)
    with pytest.raises(DdnlpError, match=message):
        load(files={name: text}, sentences=["das haus" if name == "lm" else "das"])


def test_search_settings_get_one_note_and_write_nothing(load, tmp_path):
    translator = load(NEW + "[stack]\n1\n[n-best-list]\nout\n5\n[drop-unknown]\n0\n")
    assert translator.translate("das haus").score == pytest.approx(SCORE)
    (note,) = translator.notes
    assert note.endswith("[stack] [n-best-list]")
    assert not [*tmp_path.rglob("out")]


def test_where_paths_lead(load, tmp_path, monkeypatch):
    (tmp_path / "table").write_text("das ||| this ||| 1 1\n")
    (tmp_path / "other").write_text("das ||| that ||| 1 1\n")
    assert load().translate("das").text == "this"
    assert Translator("model").translate("das").text == "the"
    assert load(phrase_table="other").translate("das").text == "that"
    monkeypatch.setenv("PLACE", str(tmp_path))
    assert load(NEW.replace("=table", "=${PLACE}/other")).translate("das").text == "that"
    moved = load(NEW.replace("=table", "=/gone/table"))
    assert moved.translate("das").text == "the" and "reading model/table" in moved.notes[0]


def test_a_binary_file_gives_way_to_text_or_is_refused(load):
    ini = NEW.replace("Memory num", "Compact name=PhraseDictionaryMemory0 num")
    files = {"packed.minphr": bytes(50), "lm.binlm": b"mmap lm " + bytes(50)}
    ini = ini.replace("=table", "=packed").replace("=lm", "=lm.binlm")
    with pytest.raises(DdnlpError, match=r"packed\.minphr is binary.*put the text file"):
        load(ini, files=files)
    translator = load(ini, files={**files, "packed.gz": gzip.compress(TABLE.encode())})
    assert translator.translate("das haus").score == pytest.approx(SCORE)


def test_a_filtered_model_holds_less_and_refuses_other_sentences(load):
    translator = load(sentences=["das haus"])
    assert translator.translate(["das", "haus"]).score == pytest.approx(SCORE)
    model = translator.system._model
    assert "café" not in model.table.sources and model.lm.numbers(["café"]) == model.lm.unknown
    with pytest.raises(DdnlpError, match="loaded for other sentences"):
        translator.translate("café")


def test_a_long_table_is_filtered_without_losing_a_line(load):
    filler = "".join(f"das w{n} ||| x ||| 1 1\n" for n in range(60_000))
    table = filler + TABLE.replace("haus |||", " haus|||").replace("das |||", "das\t|||")
    translator = load(files={"table": table}, sentences=["das haus"])
    assert translator.translate("das haus").score == pytest.approx(SCORE)
    with pytest.raises(DdnlpError, match="table:60005: the line has 3 scores"):
        load(files={"table": table + "das ||| x ||| 1 1 1"}, sentences=["das haus"])


def test_options_override_the_configuration(load):
    assert len(load().translate("haus das", Options(k_best=5)).candidates) == 2
    (only,) = load(distortion_limit=0).translate("haus das", Options(k_best=5)).candidates
    assert only.text == "house the"
    assert load(weights={"WordPenalty0": [0]}).translate("das haus").score == pytest.approx(
        SCORE - 2
    )
    with pytest.raises(DdnlpError, match="no feature 'LM'; choose from"):
        load(weights={"LM": [1]})


@needs_shared
@pytest.mark.parametrize(
    ("folder", "ini", "derivations"),
    [
        ("moses-lexreorder-fr-en", "moses.ini", 5),
        ("moses-lexreorder-fr-en", "moses.oldformat.ini", 5),
        ("moses-un-es-en", "moses.oldformat.ini", 10),
        ("moses-news-de-en", "moses.ini", 255),
    ],
)
def test_published_configurations_give_moses_scores(folder, ini, derivations):
    spec = importlib.util.spec_from_file_location(
        "published", ROOT / "benchmarks/moses_published.py"
    )
    published = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(published)
    found = published.check_parity(SHARED / folder, ini)
    assert found.derivations == derivations and found.worst <= 0.002
    assert found.certified_no_lower == found.sentences


@pytest.mark.parametrize("vocabulary", [None, {"a"}])
def test_an_unknown_word_in_capitals(tmp_path, vocabulary):
    lm = {("<s>",): (-1, 0), ("</s>",): (-1, 0), ("<UNK>",): (-3, 0), ("<UNK>", "</s>"): (-0.5, 0)}
    (tmp_path / "lm").write_text(arpa_text(lm))
    model = LanguageModel.load(tmp_path / "lm", vocabulary)
    assert model.score_sentence(["a"]) == -3.5
