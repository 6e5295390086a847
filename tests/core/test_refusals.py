"""One small input for every code of a refusal or a failure, with exactly what a caller gets."""

from pathlib import Path

import pytest

import fraccore
from fraccore.core.codes import FailureCode, FaultCode
from fraccore.data.reading import read_table
from fraccore.scenario.files import ScenarioFile

DECAY = {"equations": {"y": "-k*y"}, "parameters": {"k": 1}, "initial": {"y": 1}, "horizon": 4}
CONTROL = DECAY | {
    "task": "control",
    "equations": {"y": "u - k*y"},
    "controls": {"u": {"min": 0, "max": 1}},
    "cost": {"running": "y + u^2"},
}
COUNTS = "t,y\n0,1\n1,0.4\n2,0.1\n3,0.05\n"
UNKNOWN = {"k": {"min": 0.5, "max": 2}}


def scenario(base=DECAY, **patch):
    return lambda: fraccore.run(base | patch)


def equation(text, **patch):
    return scenario(equations={"y": text}, **patch)


def scenario_file(name, text):
    def read():
        Path(name).write_text(text)
        ScenarioFile(Path(name)).read()

    return read


def fit(content=COUNTS, *, base=DECAY, estimate=UNKNOWN, **data):
    """Fit to a file of this content, or to no file if it is None."""

    def run():
        source = {}
        if content is not None:
            Path("data.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
            source = {"file": "data.csv"}
        asked = {"data": source | data, "observe": {"y": {"level": "y"}}, "estimate": estimate}
        fraccore.run(base | {"task": "fit", "fit": asked})

    return run


def sensitivity(base=DECAY, target="summary.y.final"):
    return scenario(base, task="sensitivity", sensitivity={"vary": UNKNOWN, "of": [target], "samples": 8})


REFUSALS = [
    # The document
    ("not-json", "", scenario_file("a.json", '{"horizon": }')),
    ("not-yaml", "", scenario_file("a.yaml", "equations: [")),
    ("unreadable", "/fit/data/file", fit(None, file="absent.csv")),
    ("bad-text", "/name", scenario_file("a.json", r'{"name": "a\u0000b"}')),
    ("duplicate-key", "/horizon", scenario_file("a.json", '{"horizon": 1, "horizon": 2}')),
    ("duplicate-key", "/fit/estimate/parameters.k", fit(estimate=UNKNOWN | {"parameters.k": UNKNOWN["k"]})),
    ("unknown-key", "/solver/tolerence", scenario(solver={"tolerence": 1e-3})),
    ("unknown-choice", "/operator", scenario(operator="kaputo")),
    ("unknown-model", "/model", scenario({"model": "none such"})),
    ("missing", "/initial/z", scenario(equations={"y": "-k*y", "z": "y"})),
    ("missing", "/horizon", scenario(horizon=None)),
    ("bad-value", "/order", scenario(order=-1)),
    ("bad-value", "/parameters/k/times", scenario(parameters={"k": {"times": [2, 1], "values": [1, 2]}})),
    ("not-finite", "/equations/y", equation("1/0")),
    ("not-finite", "/initial/y", scenario(initial={"y": "log(k - 1)"})),
    ("limit", "/equations/y", equation("(" * 200 + "y" + ")" * 200)),
    ("no-effect", "/normalisation", scenario(normalisation=2)),
    (
        "not-applicable",
        "/solver/optimiser",
        scenario(CONTROL, constraints={"cap": {"path": "y <= 2"}}, solver={"optimiser": "forward-backward"}),
    ),
    ("past-horizon", "/times", scenario(times=[0, 5])),
    ("unused-parameter", "/parameters/betta", scenario({"model": "seihr"}, parameters={"betta": 1})),
    ("unknown-path", "/sweep/kk", scenario(sweep={"kk": [1, 2]})),
    ("bad-path", "/fit/estimate/horizon", fit(estimate={"horizon": {"min": 4, "max": 5}})),
    # Expressions
    ("syntax", "/equations/y", equation("-k*")),
    ("missing-star", "/equations/y", equation("2y")),
    ("missing-star", "/equations/y", equation("k(1 - y)")),
    ("unknown-name", "/equations/y", equation("-q*y")),
    ("unknown-name", "/initial/z", scenario(initial={"y": 1, "z": 0})),
    ("unknown-function", "/equations/y", equation("ln(y)")),
    ("arguments", "/equations/y", equation("exp(y, k)")),
    ("delay", "/equations/y", equation("-y(t + 1)")),
    ("bad-name", "/parameters/a~1b", scenario(parameters={"k": 1, "a/b": 2})),
    ("reserved-name", "/parameters/t", scenario(parameters={"k": 1, "t": 2})),
    ("duplicate-name", "/definitions/k", scenario(definitions={"k": "2"})),
    ("cycle", "/definitions/a", scenario(definitions={"a": "b", "b": "a"})),
    ("not-constant", "/parameters/k", scenario(parameters={"k": "2*y"})),
    ("not-constant", "/initial/y", scenario(initial={"y": "t"})),
    ("not-a-comparison", "/constraints/cap/path", scenario(CONTROL, constraints={"cap": {"path": "y - 2"}})),
    ("constant-constraint", "/constraints/cap/path", scenario(CONTROL, constraints={"cap": {"path": "k <= 2"}})),
    (
        "only-in-conditions",
        "/controls/u",
        scenario(CONTROL, equations={"y": "if(t > u, -y, 0)"}, cost={"running": "y"}),
    ),
    # Data
    ("not-a-table", "/fit/data/file", fit(b"%PDF-1.7")),
    ("empty", "/fit/data/file", fit("\n")),
    ("bad-encoding", "/fit/data/file", fit("t,é\n0,1\n", read_as={"encoding": "ascii"})),
    ("open-quote", "/fit/data/file", fit('t,y\n0,1\n1,"2\n' + "2,3\n" * 30)),
    ("bad-date", "/fit/data/time", fit("t,y\n2020-03-01,1\nsoon,2\n2020-03-03,3\n", time="t")),
    ("no-start-date", "/horizon", scenario(horizon="2020-03-14")),
    ("ambiguous-dates", "/fit/data/file", fit("date,y\n01/01/2020,1\n01/02/2020,2\n01/03/2020,3\n")),
    ("ambiguous-dates", "/date_order", lambda: read_table(b"date,y\n01/01/2020,1\n01/02/2020,2\n")),
    ("unknown-column", "/fit/observe/y", fit(COUNTS.replace("y", "cases"))),
    ("unknown-value", "/fit/data/where/place", fit("t,place,y\n0,north,1\n1,north,2\n", where={"place": "south"})),
    ("not-a-number", "/fit/observe/y", fit(COUNTS.replace("0.4", "many"))),
    ("repeated-time", "/fit/data/where", fit(COUNTS + "3,0.04\n")),
    ("no-rows", "/fit/data", fit(to=-1)),
    ("too-few-rows", "/fit/data", fit(to=0)),
    ("no-server", "/fit/data/dataset", fit(None, dataset="0123456789abcdef")),
]
REFUSED_ONLY_BY_A_SERVER = {"no-files", "unknown-dataset", "key-reused", "bad-parameter"}

UNSOLVABLE = DECAY | {"equations": {"y": "sqrt(-k*y)"}}
TIERS = {
    "levels": [0, 1],
    "every": 2,
    "min": {"times": [0, 2], "values": [0, 0.4]},
    "max": {"times": [0, 2], "values": [1, 0.6]},
}
FAILURES = [
    ("blow-up", equation("y^2")),
    ("not-finite", scenario(UNSOLVABLE)),
    ("stalled", equation("-1/(y - 0.5)")),
    ("chattering", equation("-(y - t/2)/(abs(y - t/2) + 1e-300)")),
    ("too-many-steps", equation("cos(1e7*t)")),
    (
        "too-many-events",
        scenario(events={"a": {"when": "y > 0", "set": {"y": -1}}, "b": {"when": "y < 0", "set": {"y": 1}}}),
    ),
    ("diverged", equation("-1e4*y", solver={"method": "pece", "steps": 200})),
    ("cost-not-finite", scenario(cost={"terminal": "log(-y)"})),
    ("no-start", scenario(CONTROL, cost={"running": "log(-1 - u)"})),
    ("no-plan", scenario(CONTROL, controls={"u": TIERS})),
    ("no-solution", fit(base=UNSOLVABLE)),
    ("samples-failed", sensitivity(UNSOLVABLE)),
    ("time-limit", fit(base=UNSOLVABLE | {"solver": {"time_limit": 1e-9}})),
]
FAILED_ONLY_ON_A_SERVER = {"memory-limit", "storage-full", "worker-lost", "internal-error"}
FAILED_ONLY_AS_A_SAMPLE = {"no-value"}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("code", "pointer", "attempt"), REFUSALS, ids=[code + pointer for code, pointer, _ in REFUSALS]
)
def test_a_refusal_has_its_code_and_pointer_and_no_other_fault(code, pointer, attempt):
    with pytest.raises(fraccore.Refused) as refused:
        attempt()
    assert [(fault.code, fault.pointer) for fault in refused.value.faults] == [(code, pointer)]


@pytest.mark.parametrize(("code", "attempt"), FAILURES, ids=[code for code, _ in FAILURES])
def test_a_failure_has_its_code(code, attempt):
    with pytest.raises(fraccore.Failed) as failed:
        attempt()
    assert failed.value.code == code


def test_a_sample_fails_where_its_target_has_no_number():
    study = sensitivity(target="equilibria.5.state.y")
    with pytest.raises(fraccore.Failed, match=r"no number at 'equilibria\.5\.state\.y'") as failed:
        study()
    assert failed.value.code == "samples-failed"


def test_the_tables_cover_the_catalogue():
    refused = {code for code, _, _ in REFUSALS}
    assert sorted([*refused, *REFUSED_ONLY_BY_A_SERVER]) == sorted(map(str, FaultCode))
    failed = {code for code, _ in FAILURES}
    assert sorted([*failed, *FAILED_ONLY_ON_A_SERVER, *FAILED_ONLY_AS_A_SAMPLE]) == sorted(map(str, FailureCode))
