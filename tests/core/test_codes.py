import ast
import pickle
import re

import pytest

import fraccore
from fraccore.core.codes import FailureCode, FaultCode, WarningCode
from fraccore.core.verdict import distinct, is_converged, judge, notice
from tests.harness import ROOT

SOURCES = {
    file.relative_to(ROOT).as_posix(): file.read_text()
    for top in ("fraccore", "services")
    for file in (ROOT / top).rglob("*.py")
}
PLACE_OF_THE_CODE = {"notice": 0, "Failed": 0, "Fault": 1}


def nodes():
    return [(name, node) for name, text in SOURCES.items() for node in ast.walk(ast.parse(text))]


def test_no_code_is_written_outside_the_catalogue():
    for name, node in nodes():
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) in PLACE_OF_THE_CODE:
            place = PLACE_OF_THE_CODE[node.func.id]
            for argument in node.args[place : place + 1]:
                assert not isinstance(argument, (ast.Constant, ast.JoinedStr)), f"{name}:{node.lineno}"


@pytest.mark.parametrize("catalogue", [WarningCode, FailureCode, FaultCode])
def test_every_code_is_used(catalogue):
    used = set(re.findall(rf"{catalogue.__name__}\.(\w+)", "".join(SOURCES.values())))
    assert set(catalogue.__members__) == used


def test_converged_is_only_ever_assigned_from_the_warnings():
    values = [
        ast.unparse(node.value)
        for _, node in nodes()
        if isinstance(node, (ast.Assign, ast.AugAssign))
        and ast.unparse(getattr(node, "target", None) or node.targets[0]).endswith("['converged']")
    ]
    assert values
    assert [value for value in values if not value.startswith("is_converged(")] == []


def test_converged_follows_from_the_warnings():
    result = {"convergence": {"converged": False}, "warnings": [notice(WarningCode.INITIAL_JUMP, "")]}
    judge(result)
    assert result["convergence"]["converged"] is True
    result["warnings"].append(notice(WarningCode.ILL_POSED, ""))
    judge(result)
    assert result["convergence"]["converged"] is False
    assert not is_converged([{"code": "not-in-the-catalogue", "message": ""}])


def test_only_exact_repeats_of_a_warning_are_dropped():
    first = notice(WarningCode.INFEASIBLE, "the beds")
    second = notice(WarningCode.INFEASIBLE, "the doses")
    assert distinct([first, second, dict(first)]) == [first, second]


def test_callers_get_codes_as_plain_text():
    with pytest.raises(fraccore.Refused) as refused:
        fraccore.run({"model": "none such"})
    with pytest.raises(fraccore.Failed) as failed:
        fraccore.run({"equations": {"y": "y^2"}, "initial": {"y": 1}, "horizon": 2})
    codes = [refused.value.faults[0].code, pickle.loads(pickle.dumps(failed.value)).code]
    assert [(type(code), code) for code in codes] == [(str, "unknown-model"), (str, "blow-up")]
