"""The figures and tables of equilibria. The diagram is written out here, so that what each must show is known."""

import csv

import numpy as np
import pytest

import fraccore
from fraccore.tasks import showing
from tests.tasks.analyse.treated import TREATED


def diagram(names=("S", "I"), r0=(1, 0.75, 0.5, 1.5)):
    heights = [0.0, 1.0, 2.0, 5.0]
    branch = {
        "values": [4.0, 3.0, 2.0, 6.0],
        "r0": list(r0),
        "states": dict.fromkeys(names, heights),
        "stable": [None, False, None, True],
    }
    threshold = {"value": 4.0, "r0": r0[0], "state": dict.fromkeys(names, 0.0), "direction": "backward", "a": 7, "b": 8}
    fold = {"value": 2.0, "r0": r0[2], "state": dict.fromkeys(names, 2.0)}
    return {
        "provenance": {"scenario": {"task": "analyse"}},
        "next_generation": {"infected": [name for name in names if name.startswith("I")]},
        "bifurcation": {"over": "k", "branches": [branch], "thresholds": [threshold], "folds": [fold], "hopf": []},
    }


def lines_of(axes):
    return {line.get_label(): (line.get_linestyle(), line.get_xydata().tolist()) for line in axes.lines}


def test_a_dashed_and_a_solid_branch_meet_at_the_fold():
    infected, _ = showing.draw(diagram(), "bifurcation", None).axes
    assert (infected.get_xlabel(), infected.get_ylabel()) == ("k", "I")
    assert lines_of(infected) == {
        "unstable": ("--", [[4, 0], [3, 1], [2, 2]]),
        "stable": ("-", [[2, 2], [6, 5]]),
        "R₀ = 1, backward": ("None", [[4, 0]]),
        "fold": ("None", [[2, 2]]),
    }


def test_against_r0_only_the_infected_are_drawn_and_many_groups_are_summed():
    names = [f"{state}[{group}]" for state in "SI" for group in range(10)]
    (axes,) = showing.draw(diagram(names), "bifurcation-r0", None).axes
    assert lines_of(axes)["stable"] == ("-", [[0.5, 20], [1.5, 50]])


@pytest.mark.parametrize("r0", [[None] * 4, [2.0] * 4, [2, 2, 2, 3], [3, 2, 1, 2]])
def test_there_is_no_diagram_against_an_r0_that_is_missing_or_level_or_turns(r0):
    names = showing.figure_names(diagram(r0=r0))
    assert [name for name in names if name.startswith("bifurcation")] == ["bifurcation"]


def test_the_branches_table_names_its_special_points():
    header, rows = showing.more_tables_of(diagram(["value", "I"]))["bifurcation"]
    assert header == ["branch", "value", "r0", "stable", "point", "state.value", "I"]
    assert list(rows) == [
        [0, 4, 1, None, "threshold", 0, 0],
        [0, 3, 0.75, False, None, 1, 1],
        [0, 2, 0.5, None, "fold", 2, 2],
        [0, 6, 1.5, True, None, 5, 5],
    ]


def test_the_summary_lists_the_crossings():
    document = diagram()
    document["bifurcation"] |= {"crossings": document["bifurcation"]["folds"], "folds": []}
    rows = {section.title: section.rows for section in showing.sections(document)}
    assert rows["Crossings of branches"] == [["2", "0.5", "2", "2"]]


def test_the_summary_has_the_coefficients_and_the_folds():
    rows = {section.title: section.rows for section in showing.sections(diagram())}
    assert rows["Thresholds, where R0 = 1"] == [["4", "backward", "7", "8"]]
    assert rows["Folds"] == [["2", "0.5", "2", "2"]]


def test_a_plain_analysis_shows_its_equilibria(tmp_path):
    """At an endemic state, 0.2/(0.1 + 0.02·I) = 0.3 + 2/(1 + I/2), which is 3·I² − 39·I + 30 = 0."""
    expected = [0, *sorted(np.roots([3, -39, 30]))]
    result = fraccore.run(TREATED)
    result.save(tmp_path, figures=False)
    rows = csv.DictReader((tmp_path / "equilibria.csv").read_text().splitlines())
    infected, stable = zip(*sorted((float(row["I"]), row["stable"]) for row in rows), strict=True)
    assert infected == pytest.approx(expected)
    assert stable == ("true", "false", "true")
    assert sorted(axes.patches[1].get_width() for axes in result.plot("equilibria").axes) == pytest.approx(expected)
    assert not (tmp_path / "bifurcation.csv").exists()


def test_a_state_that_moves_only_by_rounding_is_level():
    document = diagram(["x"])
    document["bifurcation"] |= {"thresholds": [], "folds": []}
    document["bifurcation"]["branches"][0]["states"]["x"] = [1, 1 + 1e-13, 1, 1]
    assert showing.draw(document, "bifurcation", None).axes[0].get_ylim() == pytest.approx((0, 2))


def test_coinciding_stretches_are_drawn_once_and_crossings_are_marked():
    document = diagram(["I"])
    branches = [
        {"values": values, "r0": values, "states": {"I": heights}, "stable": [False] * len(values)}
        for values, heights in [([0, 4], [0, 0]), ([1, 2, 3, 4], [0, 0, 0, 1])]
    ]
    crossing = {"value": 3, "r0": 3, "state": {"I": 0}}
    document["bifurcation"] |= {"branches": branches, "thresholds": [], "folds": [], "crossings": [crossing]}
    (axes,) = showing.draw(document, "bifurcation", None).axes
    assert [line.get_xydata().tolist() for line in axes.lines] == [[[0, 0], [4, 0]], [[3, 0], [4, 1]], [[3, 0]]]
    assert axes.lines[-1].get_label() == "branches cross"
