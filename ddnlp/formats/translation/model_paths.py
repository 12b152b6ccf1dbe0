"""Finding the text files that a decoder's configuration names."""

import contextlib
import os
import re
from collections.abc import Iterator

from ddnlp.errors import DdnlpError, warn
from ddnlp.formats.found_files import locate
from ddnlp.formats.own.modelfile import is_model_file
from ddnlp.formats.streams import BinaryFileError, scan_blocks
from ddnlp.formats.translation.table_index import is_table_index

_BINARY_SUFFIX = re.compile(r"\.(minphr|minlexr|binphr|binlexr|binlm|blm|bin|binary|probing|trie)$")
_TEXT_SUFFIXES = [kind + packed for kind in ("", ".arpa") for packed in ("", ".gz", ".bz2", ".xz")]


def find_text_file(written: str, config: str, place: str, folder_first: bool = False) -> str:
    """The file that `written` means at `place` in the file `config`.

    It is looked for from the working directory, then from the configuration's folder, then by its
    base name there. `folder_first` swaps the first two.
    A binary file gives way to the text beside it.
    """
    return locate(written, lambda: _search(written, config, place, folder_first))


def _search(written: str, config: str, place: str, folder_first: bool) -> str:
    if "\0" in written:
        raise DdnlpError(f"{place}: a file's name holds a zero byte; correct the path")
    unquoted = written[1:-1] if written[:1] + written[-1:] in ('""', "''") else written
    path = os.path.expanduser(os.path.expandvars(unquoted.replace("\\", "/")))
    folder = os.path.dirname(config)
    expected = [path, os.path.join(folder, path)][:: -1 if folder_first else 1]
    binary = None
    for base in dict.fromkeys([*expected, os.path.join(folder, os.path.basename(path))]):
        for candidate in _beside(base):
            if is_binary(candidate):
                binary = binary or candidate
                continue
            if candidate not in expected:
                warn(f"{place}: reading {candidate} for {written}")
            return candidate
        binary = binary or next(_binary_forms(base), None)
    if binary is not None:
        raise DdnlpError(
            f"{place}: {binary} is binary, and only text models are read; put the text file "
            "that it was made from beside it, or name that file with an option"
        )
    unset = re.search(r"\$\{?(\w+)", path)
    remedy = f"set {unset[1]}" if unset else "correct the path"
    raise DdnlpError(
        f"{place}: {path} is neither in the working directory nor beside {config}; "
        f"{remedy}, or name the file with an option"
    )


def is_binary(path: str) -> bool:
    """Our own indexes do not count."""
    if is_table_index(path) or is_model_file(path):
        return False
    try:
        with contextlib.closing(scan_blocks(path, prefer_utf8=True)) as blocks:  # type: ignore[type-var]
            next(blocks, None)
    except BinaryFileError:
        return True
    return False


def _beside(path: str) -> Iterator[str]:
    stems = dict.fromkeys([path, _BINARY_SUFFIX.sub("", path), path.removesuffix(".gz")])
    return filter(os.path.isfile, (stem + suffix for stem in stems for suffix in _TEXT_SUFFIXES))


def _binary_forms(path: str) -> Iterator[str]:
    suffixes = ("", ".minphr", ".minlexr", ".binphr.idx", ".binlexr.idx")
    return filter(os.path.exists, (path + suffix for suffix in suffixes))
