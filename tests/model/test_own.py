"""A `model` that is a file, or is written out."""

import json

import pytest

import fraccore

DECAY = {"name": "Decay", "equations": {"y": "-k*y"}, "parameters": {"k": 2}, "initial": {"y": 1}, "horizon": 1}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "models").mkdir()
    (tmp_path / "models/decay.json").write_text(json.dumps(DECAY))
    (tmp_path / "models/slow.yml").write_text("model: decay.json\nparameters: {k: 0.5}")
    return tmp_path


def fault_of(scenario, folder="."):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(scenario, folder=folder)
    return refusal.value.faults[0]


def test_a_file_is_patched_like_a_built_in_model(folder):
    whole = fraccore.validate({"model": "models/slow.yml", "horizon": 3}, folder=folder)
    assert whole == fraccore.validate(DECAY | {"name": None, "parameters": {"k": 0.5}, "horizon": 3})
    misspelt = fault_of({"model": "models/slow.yml", "parameters": {"kk": 1}}, folder)
    assert (misspelt.pointer, misspelt.code) == ("/parameters/kk", "unused-parameter")


def test_a_variants_model_replaces_the_scenarios_whole(folder):
    (folder / "other.json").write_text('{"equations": {"z": "1"}, "initial": {"z": 0}, "horizon": 1}')
    scenario = {"model": "models/decay.json", "variants": {"same": {}, "other": {"model": "other.json"}}}
    result = fraccore.run(scenario, folder=folder)
    assert [list(result.point(index).states) for index in (0, 1)] == [["y"], ["z"]]
    assert result.point(1).provenance["model"] == "other.json"
    assert scenario["variants"]["other"] == {"model": "other.json"}
    fraccore.validate(result.provenance["scenario"])  # It needs no file.


def test_a_models_data_file_is_beside_the_model(folder):
    fit = {
        "data": {"file": "y.csv", "time": "t"},
        "observe": {"y": {"level": "y"}},
        "estimate": {"k": {"min": 0, "max": 3}},
    }
    (folder / "models/y.csv").write_text("t,y\n0,1\n0.5,0.6\n1,0.37\n")
    (folder / "models/fit.json").write_text(json.dumps({"model": "decay.json", "task": "fit", "fit": fit}))
    assert fraccore.validate({"model": "models/fit.json"}, folder=folder)["task"] == "fit"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "Cannot read"),
        ("a: [", "not YAML"),
        ("[1]", "is a JSON object"),
        ("model: bad.yaml", "circle"),
        ("model: seihr\nsweep: {order: [1]}", "bad.yaml:2: /sweep"),
    ],
)
def test_a_bad_file_is_refused_where_it_is_named(tmp_path, text, words):
    if text is not None:
        (tmp_path / "bad.yaml").write_text(text)
    fault = fault_of({"variants": {"a": {"model": "bad.yaml"}}}, tmp_path)
    assert fault.pointer == "/variants/a/model"
    assert words in fault.detail


@pytest.mark.parametrize(
    "model", [DECAY, {"name": 1, "scenario": DECAY}, {"name": "a", "scenario": {"model": "seihr"}}, ["seihr"]]
)
def test_a_model_that_is_written_out_wrongly_is_refused(model):
    assert fault_of({"model": model}).pointer.startswith("/model")
