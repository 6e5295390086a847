import re
from xml.etree import ElementTree

import numpy as np
import pytest

import fraccore
from fraccore.report import mathml
from fraccore.report.equations import equation_groups


def decay(groups, indices="a", **keys):
    state = f"y[{indices}]"
    scenario = {"groups": groups, "equations": {state: f"-{state}"}, "initial": {state: 1}, "horizon": 1, "times": 5}
    return fraccore.run(scenario | keys)


def test_a_state_has_one_panel_with_a_curve_for_each_group_and_its_events():
    events = {"pulse": {"at": [0.3, 0.6], "set": {"y[old]": "2"}}}
    result = decay({"a": ["young", "old"]}, outputs={"all": "sum(a, y[a])"}, events=events)
    figure = result.plot("trajectories")
    assert [axes.get_ylabel() for axes in figure.axes] == ["y", "all"]
    young, old = figure.axes[0].lines
    assert np.array_equal(old.get_ydata(), result.states["y[old]"])
    assert young.get_color() != old.get_color()
    assert [text.get_text() for text in figure.legends[0].texts] == ["young", "old", "pulse"]
    assert [segment[0, 0] for segment in figure.axes[1].collections[0].get_segments()] == [0.3, 0.6]


def test_a_second_index_has_a_panel_for_each_label():
    figure = decay({"a": 3, "p": ["north", "south"]}, "a, p").plot("trajectories")
    assert {axes.get_ylabel(): len(axes.lines) for axes in figure.axes} == {"y (north)": 3, "y (south)": 3}


def test_of_many_groups_a_stated_sample_is_drawn_and_no_diagram():
    result = decay({"a": 120})
    panel, scale = result.plot("trajectories").axes
    assert (len(panel.lines), panel.get_title(), scale.get_ylabel()) == (60, "60 of 120 groups", "group")
    assert "diagram" not in result.figures


def as_text(markup):
    """The MathML's characters, with each subscript in braces."""
    root = ElementTree.fromstring(f"<math>{markup}</math>")
    for _, below in root.iter("msub"):
        below.text = "{" + (below.text or "")
        below.tail = "}"
    return re.sub(r"\s", "", "".join(root.itertext()))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("beta*S[a]*sum(b, C[a, b]*I[b])", "βS{a}∑bC{a,b}I{b}"),
        ("sum(a, I[a] + 1)*x", "(∑a(I{a}+1))x"),
        ("I_A[a - 1](t - tau) + S['<5']", "I{A,a−1}(t−τ)+S{<5}"),
        ("floor(t) + t % 7", "⌊t⌋+mod(t,7)"),
    ],
)
def test_expressions_are_typeset_as_written(text, shown):
    assert as_text(mathml.expression(text)) == shown


def test_the_report_states_the_history_the_phases_and_the_events():
    scenario = {
        "equations": {"y[a]": "-y[a](t - 1)"},
        "history": {"y[a]": "1 + t"},
        "phases": [{"from": 0, "order": 0.5}],
        "events": {"dose": {"at": {"from": 1, "every": 7}, "set": {"y[a]": "0"}}},
    }
    groups = equation_groups(scenario)
    assert {title: [(as_text(left), right) for left, right in rows] for title, rows in groups if rows} == {
        "Equations": [("Dαy{a}", "-y[a](t - 1)")],
        "Phase from t = 0 (caputo), with no memory of what came before": [("α", 0.5)],
        "Before t = 0": [("y{a}(t)", "1 + t")],
        "Event 'dose', every 7 from t = 1": [("y{a}(t⁺)", "0")],
    }


def test_an_event_of_one_group_is_marked_on_that_groups_panel():
    events = {"close[p]": {"when": "y[1, p] < level[p]", "set": {}}}
    result = decay({"a": 2, "p": ["north", "south"]}, "a, p", events=events, parameters={"level[p]": [0.8, 0.5]})
    marks = [[line[0, 0] for line in axes.collections[0].get_segments()] for axes in result.plot("trajectories").axes]
    assert marks == [pytest.approx([-np.log(0.8)]), pytest.approx([-np.log(0.5)])]
