"""Well-formed model files whose arrays would have upset the arithmetic. Most came from fuzzing."""

import pytest
from sample_runs import MODEL_RUNS, arguments_of, call, sample_of, stage

from ddnlp.formats.own.modelfile import pack_strings, read_model, write_model


@pytest.mark.parametrize(
    ("target", "kind", "name", "value"),
    [
        ("pcfg", "pcfg", "split.site_shares", 1e-320),
        ("pcfg", "pcfg", "split.symbol_masses", -1e308),
        ("pcfg", "pcfg", "binary_scores", -1e39),
        ("summarizer", "summarizer", "weights", 1e308),
        ("maxent", "tagger", "maxent.forms", "same"),
    ],
)
def test_the_model_is_refused(target, kind, name, value, tmp_path, monkeypatch):
    stage(tmp_path)
    monkeypatch.chdir(tmp_path)
    file = read_model(sample_of(MODEL_RUNS[target]), kind, 99)
    if isinstance(value, str):
        damaged = pack_strings([value] * len(file.strings(name)))
    else:
        damaged = 0 * file.arrays[name] + value
    write_model(file.path, kind, file.version, file.arrays | {name: damaged}, file.provenance)
    refused = call(*arguments_of(MODEL_RUNS[target]))
    assert refused.status == 2 and "the model file is damaged" in refused.messages
