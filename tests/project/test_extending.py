"""A task, an operator and a function each take one new file and one new line, in a copy of the package."""

import json
import math
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.harness import ROOT

TOYS = Path(__file__).with_name("toys")
ADDITIONS = [
    ("peak_task.py", "tasks/peak.py", "tasks/registry.py", "fraccore.tasks.sensitivity.task", "fraccore.tasks.peak"),
    ("halfway.py", "operators/halfway.py", "operators/__init__.py", "caputo_fabrizio", "halfway"),
    ("softplus.py", "model/operations/softplus.py", "model/operations/__init__.py", "internal", "softplus"),
]
"""The toy, where it goes, its registry, that registry's last line, and the new line."""

PROGRAM = """
import json, fraccore
from fraccore.tasks.schema import scenario_schema

ramp = {"equations": {"y": "softplus(c)"}, "parameters": {"c": 0}, "initial": {"y": 0}, "horizon": 4}
peak = {"task": "peak", "peak": {"of": "y"}}
decay = {"equations": {"y": "-y"}, "initial": {"y": 1}, "horizon": 1, "operator": "halfway", "order": 0.5}
result = fraccore.run(ramp | peak)
result.save("peak")
analysis = fraccore.run(decay | {"task": "analyse", "equations": {"y": "5*y"}})
analysis.plot("eigenvalues")
try:
    fraccore.run(ramp | peak | {"peak": {"of": "x"}, "normalisation": 2, "operator": "halfway"})
except fraccore.Refused as refusal:
    faults = sorted([fault.pointer, fault.code] for fault in refusal.faults)
print(json.dumps({
    "home": fraccore.__file__,
    "rise": result.rise,
    "text": repr(result),
    "swept": [point["rise"] for point in fraccore.run(ramp | peak | {"sweep": {"c": [0, 1]}}).points],
    "decay": fraccore.run(decay).summary["y"]["final"],
    "stable": analysis.equilibria[0]["stable"],
    "faults": faults,
    "schema": scenario_schema()["properties"],
}))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The copy keeps the files' times, and with them the compiled kernels."""
    folder = tmp_path_factory.mktemp("extended")
    package = shutil.copytree(ROOT / "fraccore", folder / "fraccore")
    for toy, destination, registry, last, new in ADDITIONS:
        shutil.copy(TOYS / toy, package / destination)
        text = (package / registry).read_text()
        (package / registry).write_text(text.replace(f'    "{last}",\n', f'    "{last}",\n    "{new}",\n'))
    return folder


@pytest.fixture(scope="module")
def answers(folder):
    environment = os.environ | {"PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", PROGRAM]
    answers = json.loads(
        subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )
    assert Path(answers["home"]).is_relative_to(folder)
    return answers


def test_a_new_function_is_compiled(answers):
    assert answers["rise"] == pytest.approx(4 * math.log(2))


def test_a_new_task_is_checked_run_swept_and_shown(answers, folder):
    assert answers["swept"] == pytest.approx([4 * math.log(2), 4 * math.log(1 + math.e)])
    assert ["/peak/of", "unknown-name"] in answers["faults"]
    assert "peak" in answers["schema"]["task"]["anyOf"][0]["enum"]
    assert "rise  2.772589" in answers["text"]
    assert (folder / "peak/peak.svg").stat().st_size > 0
    assert "The state and its peak" in (folder / "peak/report.html").read_text()


def test_a_new_operator_is_solved_and_analysed(answers):
    """With a = 1/4 and b = 3/4, y = E_½(−0.6·√t)/1.25, where E_½(−x) = exp(x²)·erfc(x). Past 1/a, growth is stable."""
    assert answers["decay"] == pytest.approx(math.exp(0.36) * math.erfc(0.6) / 1.25, rel=1e-7)
    assert answers["stable"] is True
    assert ["/normalisation", "no-effect"] in answers["faults"]
    assert "halfway" in answers["schema"]["operator"]["anyOf"][0]["enum"]


def test_the_guide_gives_the_same_steps():
    guide = (ROOT / "docs/architecture.md").read_text()
    for toy, destination, registry, _, new in ADDITIONS:
        assert all(words in guide for words in (f"toys/{toy}", destination, registry, f'"{new}",'))
