"""A result is shown as its task says, whatever its names and whichever release stored it."""

import math

import pytest

import fraccore
from fraccore.model import rewriting
from fraccore.model.resolve import resolve
from fraccore.report.drawing import render
from fraccore.result import Result, with_arrays
from fraccore.tasks import showing
from tests.model.test_rewriting import SPRING, second_order
from tests.report.test_report import texts_in
from tests.scenarios import DECAY, LOCKDOWN, SIR

DOTTED = DECAY | {"outputs": {"y.final": "10*y"}}


def everything_shown(result):
    figures = {name: render(result.plot(name), "svg") for name in ("eigenvalues", "diagram")}
    header, rows = showing.table_of(result)
    return result.figures, figures, repr(result), header, str(list(rows))


def test_a_stored_scenario_that_would_be_refused_today_is_shown_all_the_same():
    scenario = SIR | {"task": "analyze", "infections": {"I": "beta*S*I"}, "order": 0.9, "controls": {"u": {}}}
    document = fraccore.run(scenario).to_dict()
    expected = everything_shown(Result(with_arrays(document)))
    stored = document["provenance"]["scenario"]
    stored |= {"retired_key": 1, "horizon": 1e20, "times": [2, 1], "normalisation": -1}
    stored["controls"]["u"] = {"min": 1, "max": 0, "retired_key": 1}
    with pytest.raises(fraccore.Refused):
        fraccore.validate(stored)
    result = Result(with_arrays(document))
    assert everything_shown(result) == expected
    assert "retired_key" in showing.report(result, expected[1])


def test_the_task_chooses_the_figures_and_one_that_is_gone_keeps_the_shared_ones():
    document = fraccore.run(DECAY).to_dict() | {"costates": {"y": [0]}}
    for task, names in (("simulate", []), ("retired", []), ("control", ["costates"])):
        document["provenance"]["scenario"]["task"] = task
        assert Result(document).figures == ["trajectories", *names, "diagram"]


def test_each_point_of_a_sweep_has_the_columns_of_its_own_task():
    variants = {"plain": {"task": None}, "best": {}, "studied": {"task": "analyse", "infections": {"I": "beta*S*I"}}}
    frame = fraccore.run(LOCKDOWN | {"variants": variants}).to_dataframe()
    assert frame["baseline.cost.total"].notna().tolist() == [False, True, False]
    assert frame["r0"].tolist() == pytest.approx([math.nan, math.nan, 4], nan_ok=True)


def test_the_diagram_of_a_model_that_only_its_variants_complete():
    result = fraccore.run(DECAY | {"parameters": {}, "variants": {"slow": {"parameters": {"k": 1}}}})
    assert texts_in(render(result.plot("diagram"), "svg")) == ["y", "k"]


def test_the_diagram_has_no_hidden_state(monkeypatch, request):
    monkeypatch.setattr(rewriting, "REWRITES", [second_order])
    resolve.cache_clear()
    request.addfinalizer(resolve.cache_clear)
    texts = texts_in(render(fraccore.run(SPRING).plot("diagram"), "svg"))
    assert "x" in texts
    assert "⟨" not in "".join(texts)


def test_an_output_named_like_a_path_leaves_a_sweep_its_numbers():
    result = fraccore.run(DOTTED | {"sweep": {"k": [1, 2]}})
    finals = [math.exp(-1), math.exp(-2)]
    drawn = {axes.get_ylabel(): axes.lines[0].get_ydata() for axes in result.plot("sweep").axes}
    (table,) = showing.sections(result)
    printed = {name: [float(row[place]) for row in table.rows] for place, name in enumerate(table.header[:-1])}
    assert list(drawn) == ["final value of y", "final value of y.final"]
    drawn = dict(zip(["summary.y.final", "summary.y.final.final"], drawn.values(), strict=True))
    for shown in (drawn, printed, result.to_dataframe()):
        assert list(shown["summary.y.final"]) == pytest.approx(finals, rel=1e-6)
        assert list(shown["summary.y.final.final"]) == pytest.approx([10 * final for final in finals], rel=1e-6)


def test_an_output_named_like_a_path_leaves_sensitivity_its_targets():
    targets = ["summary.y.final", "summary.y.final.final", "outputs.z.-1", "outputs.z.-1.-1"]
    asked = {"vary": {"k": {"min": 1, "max": 2}}, "of": targets, "samples": 8}
    scenario = DECAY | {
        "task": "sensitivity",
        "outputs": {"y.final": "-y", "z": "y", "z.-1": "-y"},
        "sensitivity": asked,
    }
    indices = fraccore.run(scenario).indices
    assert [index["k"]["value"] for index in indices.values()] == pytest.approx([-1, 1, -1, 1])


def test_no_two_columns_share_a_heading():
    scenario = DECAY | {"outputs": {"time": "2*t", "u": "u + 1"}, "controls": {"u": {}}}
    frame = fraccore.run(scenario).to_dataframe()
    assert list(frame.columns) == ["time", "y", "outputs.time", "outputs.u", "u"]
    swept = fraccore.run(DECAY | {"cost": {"running": "1"}, "sweep": {"cost.running": ["2", "3"]}}).to_dataframe()
    assert swept["values.cost.running"].tolist() == ["2", "3"]
    assert swept["cost.running"].tolist() == pytest.approx([2, 3])
