"""Files of other graph and tour programs that look like the ones we read."""

import gzip
from pathlib import Path

import pytest
from sample_runs import call

from ddnlp import DdnlpError
from ddnlp.formats.graphs.instances import read_evidence

# As logs, 0 0 scores 3 and wins. As weights, it has the weight 0.
TWO_TABLES = "MARKOV 2 2 2 2 1 0 2 0 1 2 0 1 4 3 0 0 1"


@pytest.mark.parametrize(
    ("arguments", "best"),
    [("a.uai", "1 1"), ("a.LG", "0 0"), ("a.lg.gz", "0 0"), ("a.uai --input-format lg", "0 0")],
)
def test_lg_files_hold_logs(write, arguments, best):
    for name in ("a.uai", "a.LG"):
        write(name, TWO_TABLES)
    Path("a.lg.gz").write_bytes(gzip.compress(TWO_TABLES.encode()))
    assert call("map", *arguments.split(), "--proof", "proof").output == f"{best}\n"
    assert call("verify", "proof").status == 0


def test_a_log_may_be_negative_or_forbid(write):
    assert call("map", write("a.LG", "MARKOV 1 3 1 1 0 3 -inf -2 -3")).output == "1\n"


@pytest.mark.parametrize("text", ["2\n1 0 1\n0", "2\n1 0 1\n1 0 0", "3\n0\n2\n0 1\n1 1\n0"])
def test_several_samples_of_evidence_are_refused(write, text):
    with pytest.raises(DdnlpError, match=f"evid:1: the file has {text[0]} samples"):
        read_evidence(write("evid", text))


@pytest.mark.parametrize("text", ["2 0 0 1 1", "2\n0 0\n1 1", "1\n2 0 0 1 1", "2\n0\n0\n1\n1"])
def test_one_sample_is_read_in_any_layout(write, text):
    assert read_evidence(write("evid", text)) == {0: 0, 1: 1}


@pytest.mark.parametrize("factor", ["1\n0\n2\n1\n1 0.5", "2\n0 1\n2 3\n1\n4 2.5"])
def test_libdai_is_named(write, factor):
    status, _, messages = call("map", write("a.fg", f"# made by libDAI\n1\n\n{factor}\n"))
    assert status == 1 and "libDAI's .fg format" in messages


@pytest.mark.parametrize("metric", ["EUC_2D", "CEIL_2D", "MAN_2D"])
@pytest.mark.parametrize(("side", "is_said"), [(1e-5, True), (0.3, True), (1, False), (30, False)])
def test_distances_that_rounding_swamps(write, metric, side, is_said):
    corners = "".join(f"{n + 1} {n % 2 * side} {n // 2 * side}\n" for n in range(4))
    text = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: {metric}\nNODE_COORD_SECTION\n{corners}"
    status, _, messages = call("tsp", write("a.tsp", text))
    assert (status, "swamps" in messages) == (0, is_said)
