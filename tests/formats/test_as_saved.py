"""Every kind of text file, saved as people save files, gives what the clean one gives."""

import bz2
import gzip
import lzma
import re
import shutil
from pathlib import Path

import pytest
from sample_runs import TEXT_RUNS, WRITTEN, arguments_of, call, sample_of, stage, write_records

from ddnlp.cli import COMMANDS, EVAL_KINDS, TRAIN_KINDS
from ddnlp.formats import streams
from ddnlp.formats.encodings import assuming
from ddnlp.formats.streams import BadLine, read_lines, scan_lines


def windows(text):
    return text.replace("\n", "\r\n")


# The ways are combined, to keep the runs few. tests/formats/test_streams.py has them one by one.
WAYS = {
    "Notepad": (lambda text: windows(text.rstrip("\n")).encode("utf-8-sig"), []),
    "PowerShell": (lambda text: gzip.compress(windows(text).encode("utf-16")), []),
    "trailing spaces": (lambda text: lzma.compress(text.replace("\n", " \n").encode()), []),
    "legacy": (lambda text: bz2.compress(text.encode("cp850")), ["--encoding", "cp850"]),
}
# In these, each line is a record, be it blank or like a comment.
BY_LINE = ("text", "prose", "source", "target", "summaries", "pairs", "links", "tagged", "entities")
KEYWORDS = {
    "uai": "MARKOV",
    "fg": "[A-Z_]+",
    "tsp": "[A-Z][A-Z_2]+",
    "tsp-matrix": "[A-Z_]+",
    "grammar-text": "start",
    "tagger-text": "transition|emission",
    "head-rules": "punctuation|left|right",
    "moses-ini": r"\[.*\]|^\w+|[\w-]+=",
    "moses-old-ini": r"\[.*\]",
    "arpa": "data|ngram|grams|end",
    "cdec-ini": r"^\w+|scfg|true|WordPenalty|KLanguageModel",
    "joshua-config": r"^[\w-]+ =|thrax| -\w+|= (OOVPenalty|LanguageModel)",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    stage(tmp_path)
    monkeypatch.chdir(tmp_path)


def result(arguments):
    status, output, messages = call(*arguments)
    assert status == 0, messages
    written = Path(WRITTEN)
    files = sorted(written.iterdir()) if written.is_dir() else [written] * written.exists()
    output = output.replace(" \n", "\n")  # CoNLL-U's comments are copied as they are.
    return output, [file.read_bytes() for file in files]


@pytest.mark.parametrize("name", TEXT_RUNS)
def test_every_file_reads_like_the_clean_one(name):
    run = TEXT_RUNS[name]
    sample = Path(sample_of(run))
    text, clean = sample.read_text("utf-8"), result(arguments_of(run))
    assert any(clean)
    for way, (save, options) in WAYS.items():
        if options:  # The other inputs must be in that encoding too.
            others = {"source.txt", "pairs.txt", "fish.txt"}
            others |= {"target.txt", "tagged.txt"} if run.startswith("project") else set()
            for other in others.intersection(arguments_of(run)):
                Path(other).write_bytes(save(Path("clean", other).read_text("utf-8")))
            if name.startswith(("predicted", "head-rules")):
                continue
        sample.write_bytes(save(text))
        assert result([*arguments_of(run), *options]) == clean, way
    shutil.copytree("clean", ".", dirs_exist_ok=True)
    if not sample.name.startswith(BY_LINE):
        text = f"\n# A comment.\n\n{text}\n \n"
    if name in KEYWORDS:
        text = re.sub(KEYWORDS[name], lambda word: word[0].swapcase(), text, flags=re.MULTILINE)
    other_name = sample.name if " < " in run else "My file (2) é.TXT"
    Path(other_name).write_text(text, "utf-8")
    output, files = result(arguments_of(run, other_name))
    assert (output.replace("# A comment.\n", ""), files) == clean


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("config", ["moses.ini", "moses-old.ini", "cdec.ini", "joshua.config"])
def test_a_configuration_may_name_files_with_spaces(config, quote):
    clean = result(["translate", "-f", config, "source.txt", "--n-best", "2"])
    text = Path(config).read_text()
    Path("my models").mkdir()
    for name in ("phrases.txt", "lm.arpa", "rules.txt", "glue.txt", "weights.txt"):
        Path(name).rename(f"my models/new {name}")
        text = text.replace(name, f"{quote}my models\\new {name}{quote}")
    Path(config).write_text(text)
    assert result(["translate", "-f", config, "source.txt", "--n-best", "2"]) == clean


@pytest.mark.parametrize("command", ["verify tsp.proof", "report run.stats"])
def test_proofs_and_stats(command):
    write_records()
    arguments = command.split()
    text, clean = Path(arguments[1]).read_text(), result(arguments)
    for way, (save, _) in WAYS.items():
        Path(arguments[1]).write_bytes(save(f"{text}\n"))
        assert result(arguments) == clean, way


def test_a_grammar_from_a_word_processor():
    run = arguments_of(TEXT_RUNS["grammar-text"])
    clean, text = result(run), Path("grammar.txt").read_text("utf-8")
    text = re.sub(r"'(\w+)'", r"‘\1’", text).replace('"cafés"', "“cafés”").replace("->", "→")
    Path("grammar.txt").write_text(text, "utf-8")
    assert result(run) == clean


@pytest.mark.parametrize(
    ("name", "ending"), [("target", "\n \n"), ("fixed-links", "\n"), ("predicted-rouge", "\n\n\n")]
)
def test_one_of_two_parallel_files_may_end_in_blank_lines(name, ending):
    run = TEXT_RUNS[name]
    clean = result(arguments_of(run))
    with open(sample_of(run), "a") as file:
        file.write(ending)
    assert result(arguments_of(run)) == clean


@pytest.mark.parametrize("joint", ["\t", " ||| "])
def test_windows_files_joined_by_paste(joint):
    Path("pasted").write_bytes(f"\ufeffdas haus\r{joint}\ufeffthe house\r\n".encode())
    Path("typed").write_text("das haus ||| the house\n")
    first, second = (
        result(["train", "aligner", name, "-o", WRITTEN]) for name in ("pasted", "typed")
    )
    assert first == second


@pytest.mark.parametrize(
    "command",
    [
        *([name] for name in COMMANDS if name not in ("train", "eval")),
        *(["train", kind] for kind in TRAIN_KINDS),
        *(["eval", kind] for kind in EVAL_KINDS),
    ],
)
def test_every_command_takes_an_encoding(command):
    assert "--encoding" in call(*command, "--help").output


@pytest.mark.parametrize(
    ("data", "command", "option"),
    [
        ("café .\n".encode("cp1252"), "tag --tagger v1.tagger in", "--encoding windows-1252"),
        ("café .\n".encode("utf-16-be"), "tag --tagger v1.tagger in", "--encoding utf-16"),
        (b"(A (B) (C))\nSo .\n", "tag --tagger v1.tagger in", "--input-format text"),
        (b"1 2 3 4 5 6 7 _\nSo .\n", "train lm in -o out", "--input-format text"),
        (b"(np (n dogs))\n", "train pcfg in -o out", "--input-format ptb"),
        (b"(np (n dogs))\n", "eval brackets in in", "--input-format ptb"),
        (b"1 a a X X X 0 root\n", "eval dependencies in in", "--input-format conll"),
        (b"1 a a X X X 0 root\n", "train dependency in -o out", "--input-format conll"),
    ],
)
def test_the_message_names_the_option_that_settles_it(data, command, option):
    Path("in").write_bytes(data)
    refused = call(*command.split())
    assert refused.status and option in refused.messages
    assert call(*command.split(), *option.split()).status == 0


def test_a_language_model_learns_the_words_of_trees():
    Path("words").write_text("The café sees a bird .\nThe dog barks .\n", "utf-8")
    first, second = (
        result(["train", "lm", name, "-o", WRITTEN]) for name in ("words", "trees.ptb")
    )
    assert first == second


def test_our_own_output_is_scored_against_gold_in_another_encoding():
    Path("gold").write_bytes(Path("trees.ptb").read_text("utf-8").encode("latin-1"))
    scored = call("eval", "brackets", "gold", "trees.ptb", "--encoding", "latin-1", "--json")
    assert '"f1": 100.0' in scored.output


@pytest.mark.parametrize("name", ["klingon", "hex", "idna", ""])
def test_an_unknown_encoding_is_refused(name):
    refused = call("tsp", "cities.tsp", "--encoding", name)
    assert refused.status == 2 and "unknown encoding" in refused.messages


@pytest.mark.parametrize("chunk", [5, 1 << 16])
@pytest.mark.parametrize("prefer_utf8", [False, True])
@pytest.mark.parametrize(
    ("saved", "named"),
    [
        *((name, name) for name in ("shift_jis", "gb18030", "iso2022_jp", "utf-16-le", "utf-8")),
        *(("utf-16-be", "UTF16"), ("utf-32-le", "utf-32"), ("utf-8-sig", "big5")),
        ("utf-16", "latin-1"),
    ],
)
def test_named_encodings(saved, named, prefer_utf8, chunk, monkeypatch):
    monkeypatch.setattr(streams, "_CHUNK_BYTES", chunk)
    lines = ["plain text", "表 示 ソ", "", "end"]
    Path("in").write_bytes("\n".join(lines).encode(saved))
    with assuming(named):
        assert [*read_lines("in", prefer_utf8=prefer_utf8)] == lines


def test_a_named_encoding_is_obeyed_and_a_bad_byte_spoils_one_line():
    Path("in").write_bytes("é\n".encode() + b"a\x81\nb")
    with assuming("cp1252"):
        first, bad, last = scan_lines("in")
    assert (first, last) == ("Ã©", "b")
    assert isinstance(bad, BadLine) and "cp1252" in bad.problem
