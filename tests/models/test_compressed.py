"""The large arrays of grammars and taggers are stored compressed."""

import numpy as np
import pytest

from ddnlp import DdnlpError
from ddnlp.formats.own.compressed import compressed, expanded
from ddnlp.formats.own.modelfile import Provenance, read_model, write_model

ARRAYS = {"rows": np.arange(30_000, dtype=np.int32).reshape(-1, 3) % 7, "small": np.ones(3)}


def read_back(path, arrays):
    write_model(path, "any", 1, arrays, Provenance())
    return expanded(read_model(path, "any", 1)).arrays


def test_arrays_come_back_as_they_were(tmp_path):
    arrays = read_back(tmp_path / "model", compressed(ARRAYS))
    assert (tmp_path / "model").stat().st_size < 2000
    for name, array in ARRAYS.items():
        np.testing.assert_array_equal(arrays[name], array, strict=True)


@pytest.mark.parametrize("like", [np.zeros((0, 7), np.int32), np.zeros((0, 0), np.int32), None])
def test_damage_is_refused(tmp_path, like):
    stored = compressed(ARRAYS)
    stored |= {"rows.zlib": stored["rows.zlib"][:-5]} if like is None else {"rows.like": like}
    with pytest.raises(DdnlpError, match="rows has the wrong size"):
        read_back(tmp_path / "model", stored)
