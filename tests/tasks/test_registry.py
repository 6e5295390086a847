"""What follows from the registry of tasks."""

import subprocess
import sys

import pytest

import fraccore
from fraccore.tasks.registry import REGISTERED
from tests.harness import ROOT
from tests.scenarios import DECAY, LOCKDOWN


def faults(scenario):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(scenario)
    return {(fault.pointer, fault.code) for fault in refusal.value.faults}


def test_an_unknown_task_is_refused_and_fails_only_its_point():
    assert faults(DECAY | {"task": "analysis"}) == {("/task", "unknown-choice")}
    tasks = [*["simulate"] * 50, ["control"], "simulate"]
    result = fraccore.run(DECAY | {"sweep": {"task": tasks}})
    assert [point["index"] for point in result.points if point["status"] == "failed"] == [50]
    assert len(result.to_dataframe()) == 52
    assert "Failed." in repr(result.point(50))


def test_one_reply_has_the_faults_of_the_task_of_foreign_keys_and_of_their_expressions():
    compare = {"harm": {"integral": "z"}, "spend": {"final": "y"}}
    assert faults(DECAY | {"task": "fit", "compare": compare, "solver": {"method": "pece"}}) == {
        ("/fit", "missing"),
        ("/solver/method", "not-applicable"),
        ("/compare", "no-effect"),
        ("/compare/harm/integral", "unknown-name"),
    }


def test_each_task_has_its_own_default_tolerance():
    points = fraccore.run(LOCKDOWN | {"sweep": {"task": ["simulate", "control"]}}).points
    assert [point["convergence"]["tolerance"] for point in points] == [1e-8, 1e-6]


@pytest.mark.parametrize("task", REGISTERED, ids=lambda task: task.name)
def test_a_task_shows_only_keys_that_its_points_keep(task):
    kept = {*task.scalars.__annotations__, *task.inner_runs, "summary", "cost", "constraints"}
    assert set(task.presentation.point_columns) <= kept
    assert task.scalars.__annotations__.keys() <= task.result.__annotations__.keys()


def test_listing_figures_and_writing_a_summary_load_no_heavy_library():
    program = """
import sys
from fraccore.result import Result
provenance = {"model": None, "scenario": {"task": "control"}}
result = Result({"provenance": provenance, "costates": {"y": [0]}, "error": {"detail": ""}})
repr(result)
print(result.figures, {"matplotlib", "sympy", "jinja2", "pandas", "numba", "llvmlite"} & set(sys.modules))
"""
    output = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True, check=True)
    assert output.stdout.strip() == "['costates'] set()"
