"""A run is broken off at every place, and its files are cut at every byte."""

import bz2
import gzip
import lzma
import os
import random
import shutil
import threading
from pathlib import Path

import pytest
from shouting import Shout

from ddnlp import DdnlpError, Found, Options, decode_files
from ddnlp.formats.text.sentences import read_sentences
from ddnlp.run import compressed, results

TEXTS = {"a.txt": "one\nbad\n\ntwo\n", "b.txt": "", "c.txt": "three\nfour\nfive\n"}
DECODED = [1, 2, 4, 5, 6, 7]
UNPACK = {".gz": gzip.decompress, ".bz2": bz2.decompress, ".xz": lzma.decompress}


class KilledError(BaseException):
    """An ordinary exception in a task would only make its record an error."""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "_LOST_SHARE", 0)
    monkeypatch.setattr(results, "_COMPRESSED_SECONDS", 0)
    monkeypatch.setattr(compressed, "MEMBER_BYTES", 10)
    monkeypatch.setattr("time.perf_counter", lambda: 0.0)
    Path("in").mkdir()
    Path("run").mkdir()
    Path("model").write_text("weights")
    for name, text in TEXTS.items():
        Path("in", name).write_text(text)


def go(die_at=None, options=None, job=None, inputs="in", **settings):
    """The exit status or None, the ids that were decoded, and the tally. `job` replaces steps."""

    def search_block(records, ids, options):
        if die_at in ids:
            raise KilledError
        return Shout.search_block(task, records, ids, options)

    task = Shout()
    vars(task).update({"search_block": search_block, "write": write} | (job or {}))
    usual = {"output": "run/out", "jobs": 1, "quiet": True}
    try:
        status = decode_files(task, inputs, Options(**options or {}), **usual | settings)
    except KilledError:
        status = None
    return status, sorted({*task.decoded}), task.tally


def write(record, result, entry):
    return f"{result.answer or '?'}\n"


def written():
    files = (path for path in Path("run").rglob("[!.]*") if path.is_file())
    return {str(path): path.read_bytes() for path in files}


def start_afresh():
    shutil.rmtree("run")
    Path("run").mkdir()


def in_blocks(path):
    yield list(read_sentences(path))


LAYOUTS = [
    {"stats": "run/stats", "proof": "run/proof"},
    {"output": None, "output_dir": "run/folder", "stats": "run/stats"},
    {"output": "run/out.gz", "stats": "run/stats.xz", "proof": "run/proof.bz2"},
]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("job", [{}, {"read": in_blocks}])
def test_a_resumed_run_decodes_only_the_rest_and_ends_alike(layout, job):
    status, _, tally = go(**layout)
    whole = written()
    assert (status, tally, [*Path("run").rglob(".*")]) == (1, {"o": 1, "t": 2, "f": 2}, [])
    for record_id in DECODED:
        start_afresh()
        assert go(record_id, **layout)[0] is None
        rest = [n for n in DECODED if n >= record_id]
        assert go(job=job, resume=True, **layout) == (1, rest, tally)
        assert written() == whole
    assert go(resume=True, **layout) == (1, [], tally)
    assert written() == whole


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_file_may_be_cut_short_changed_or_lost(layout):
    expected = go(resume=True, **layout)
    whole, draws = written(), random.Random(0)
    for _ in range(60):
        for path in draws.sample([p for p in sorted(Path("run").rglob("*")) if p.is_file()], 2):
            data = path.read_bytes()
            cut = draws.randrange(len(data) + 1)
            if path.name.startswith(".") or draws.random() < 0.5:
                path.write_bytes(data[:cut])
            elif draws.random() < 0.8:
                path.write_bytes(data[:cut] + b"\0\0" + data[cut + 2 :])
            else:
                path.unlink()
        status, _, tally = go(resume=True, **layout)
        assert (status, tally) == (expected[0], expected[2])
        assert unpacked(written()) == unpacked(whole)


def unpacked(files):
    return {name: UNPACK.get(Path(name).suffix, bytes)(data) for name, data in files.items()}


@pytest.mark.parametrize("suffix", UNPACK)
def test_compressed_output_is_the_plain_text_even_if_there_is_none(suffix):
    go()
    go(output=f"run/out{suffix}")
    go(inputs=["in/b.txt"], output=f"run/none{suffix}")
    files = unpacked(written())
    assert (files[f"run/out{suffix}"], files[f"run/none{suffix}"]) == (files["run/out"], b"")
    assert Path(f"run/none{suffix}").stat().st_size


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ("model", {}, r"other models \(model has changed\)"),
        ("in/c.txt", {}, r"other input \(in/c.txt has changed\)"),
        ("in/d.txt", {}, r"other input \(3 files, not 4\)"),
        (None, {"options": {"time_limit": 2}}, r"other options \(--time-limit 10.0\)"),
        (None, {"stats": "stats"}, r"other options \(no --stats\)"),
        (None, {"output": None}, "give -o FILE"),
    ],
)
def test_another_run_is_refused_and_harms_nothing(change, settings, message):
    go(5)
    before = written()
    if change:
        Path(change).write_text("other\n")
    with pytest.raises(DdnlpError, match=message):
        go(resume=True, **settings)
    assert written() == before


def test_a_pipes_records_are_compared():
    def piped(text, *arguments, **settings):
        feeder = threading.Thread(target=Path("pipe").write_text, args=(text,))
        feeder.start()
        try:
            return go(*arguments, inputs=["pipe"], **settings)[:2]
        finally:
            feeder.join()

    os.mkfifo("pipe")
    piped("a\nb\nc\n", 3)
    for other in ("a\nx\nc\n", "a\n"):
        with pytest.raises(DdnlpError, match="in its first 2 records"):
            piped(other, resume=True)
    assert piped("a\nb\nc\n", resume=True) == (0, [3])
    with pytest.raises(DdnlpError, match="it was shorter"):
        piped("a\nb\nc\nd\n", resume=True)
    assert Path("run/out").read_text() == "A\nB\nC\n"


def test_records_that_are_decoded_together_are_redone_together():
    def count_all(sentences, ids, options):
        return [Found([len(ids)], [0.0]) for _ in ids]

    job = {"block_length": float("inf"), "search_block": count_all}
    go(job=job, resume=True)
    Path("run/out").write_text("6\n6\n?\n6\n")
    go(job=job, resume=True)
    assert Path("run/out").read_text() == "6\n6\n?\n6\n6\n6\n6\n"


def test_a_stopped_run_stops_again_or_goes_on_as_told():
    assert go(on_error="stop")[:2] == (1, [1, 2])
    assert go(on_error="stop", resume=True)[:2] == (1, [2])
    assert go(on_error="ignore", resume=True)[:2] == (0, DECODED[1:])


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({}, {}),
        ({}, {"output": "link"}),
        ({"stats": "run/stats"}, {"output": "other", "stats": "run/stats"}),
        ({"proof": "run/proof"}, {"output": "run/proof"}),
        ({"output": None, "output_dir": "run/all"}, {"output": None, "output_dir": "run/all/"}),
    ],
)
def test_a_second_run_into_a_file_that_is_being_written_is_refused(first, second, resume):
    def search_block(records, ids, options):
        if ids == [4]:
            with pytest.raises(DdnlpError, match="another run is still writing"):
                go(resume=resume, **second)
        return Shout().search_block(records, ids, options)

    Path("link").symlink_to("run/out")
    go(**first)
    alone = written()
    assert go(job={"search_block": search_block}, **first)[0] == 1
    assert written() == alone


def test_a_journal_of_another_release_is_refused_and_its_output_stays():
    Path("run/out").write_text("ONE\n?\n?\nTWO\n")
    shutil.copy(Path(__file__).parent / "data" / "v1.resume", "run/.out.resume")
    with pytest.raises(DdnlpError, match="another version"):
        go(resume=True)
    assert Path("run/out").read_text() == "ONE\n?\n?\nTWO\n"
