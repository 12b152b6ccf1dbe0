import bz2
import gzip
import lzma
import os

import pytest
from xopen import xopen

from ddnlp.errors import DdnlpError, DdnlpWarning
from ddnlp.formats import streams
from ddnlp.formats.encodings import assuming
from ddnlp.formats.streams import BadLine, expand_paths, read_lines, scan_lines

LINES = ["Þú 𝒳 .", "", "a\u2028b\x85c\x0cd", "last"]
TEXT = "\n".join(LINES) + "\n"
SAVED = {
    "plain": TEXT.encode(),
    "no final line end": TEXT[:-1].encode(),
    "mark and CRLF": TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
    "files joined with their marks": "".join(f"\ufeff{line}\n" for line in LINES).encode(),
    **{code: ("\ufeff" + TEXT).encode(code) for code in ("utf-16-le", "utf-16-be", "utf-32-le")},
}


@pytest.fixture
def save(tmp_path):
    def write(data):
        (tmp_path / "input").write_bytes(data)
        return tmp_path / "input"

    return write


@pytest.mark.parametrize("chunk", [1, 3, 1 << 16])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_reads_alike(save, monkeypatch, form, pack, chunk):
    monkeypatch.setattr(streams, "_CHUNK_BYTES", chunk)
    assert list(read_lines(save(pack(SAVED[form])))) == LINES


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_joined_archives_are_read_and_cut_ones_refused(save, pack):
    assert list(read_lines(save(pack(b"a\n") + pack(b"b\n")))) == ["a", "b"]
    with pytest.raises(DdnlpError, match="cut short"):
        list(read_lines(save(pack(TEXT.encode())[:-6])))


def test_zstd_is_read_too(tmp_path):
    with xopen(tmp_path / "input", "wt", threads=0, format="zst") as file:
        file.write(TEXT)
    assert list(read_lines(tmp_path / "input")) == LINES


def test_only_a_guess_of_ours_is_warned_of(save, recwarn):
    for form in ("plain", "mark and CRLF", "utf-16-be"):
        list(read_lines(save(SAVED[form])))
    with assuming("utf-32"):
        list(read_lines(save(SAVED["utf-32-le"])))
    assert not recwarn
    with pytest.warns(DdnlpWarning, match="--encoding utf-32"):
        list(read_lines(save(SAVED["utf-32-le"])))
    with pytest.warns(DdnlpWarning, match="--encoding utf-16-be"), assuming("utf-16"):
        list(read_lines(save(TEXT.encode("utf-16-be"))))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line", ["", "a", "é and more"])
def test_a_line_is_handed_over_while_its_pipe_is_open(line, pack):
    reader, writer = os.pipe()
    os.write(writer, pack(f"{line}\n".encode()))
    os.set_blocking(reader, False)  # A second read gives None, where it would wait.
    assert next(streams.scan_blocks("pipe", reader)) == [line]
    os.close(reader), os.close(writer)


@pytest.mark.parametrize(
    ("data", "lines"), [(b"", []), (b"\xef\xbb\xbf", []), ("BZh9 é".encode(), ["BZh9 é"])]
)
def test_edges(save, data, lines):
    assert list(read_lines(save(data))) == lines


@pytest.mark.parametrize(
    "data", [b"a\ncaf\xe9\nb\n", "\ufeffa\nx\ud800\nb\n".encode("utf-16-le", "surrogatepass")]
)
def test_undecodable_bytes_spoil_one_line(save, data):
    first, bad, last = scan_lines(save(data))
    assert (first, last) == ("a", "b")
    assert isinstance(bad, BadLine)
    with pytest.raises(DdnlpError, match=r"input:2: .*UTF-8"):
        list(read_lines(save(data)))


@pytest.mark.parametrize("length", [101, 107, 500])
def test_an_over_long_line_spoils_itself_alone(save, monkeypatch, length):
    monkeypatch.setattr(streams, "_CHUNK_BYTES", 16)
    monkeypatch.setattr(streams, "MAX_LINE_BYTES", 100)
    first, bad, last = scan_lines(save(b"a" * 100 + b"\n" + b"x" * length + b"\nb\n"))
    assert (first, last) == ("a" * 100, "b")
    assert "limit" in bad.problem


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("hello\n".encode("utf-16-le"), "UTF-16"),
        (b"PK\x03\x04...", "zip"),
        (b"# a\rb\r", "CR alone"),
    ],
)
def test_other_kinds_of_file_are_named(save, data, cause):
    with pytest.raises(DdnlpError, match=cause):
        list(read_lines(save(data)))


def test_folders_expand_in_name_order(tmp_path):
    (tmp_path / "a").mkdir()
    with pytest.raises(DdnlpError, match="no files"):
        expand_paths(tmp_path)
    for name in ("b c.txt", "a/z.txt", ".hidden"):
        (tmp_path / name).touch()
    (tmp_path / "a/loop").symlink_to(tmp_path)
    assert expand_paths([tmp_path, "-"]) == [f"{tmp_path}/a/z.txt", f"{tmp_path}/b c.txt", "-"]
    with pytest.raises(DdnlpError, match="no such file"):
        expand_paths(tmp_path / "missing")


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress])
def test_a_file_that_is_cut_short_gives_the_lines_before_the_cut(tmp_path, pack):
    lines, found = [f"line {number}" for number in range(200)], []
    (path := tmp_path / "cut").write_bytes(pack("".join(f"{own}\n" for own in lines).encode())[:-4])
    with pytest.raises(DdnlpError, match="cut short"):
        found.extend(read_lines(path))
    assert found == lines
