import math

import pytest

import fraccore
from fraccore.model.catalogue import builtin_models
from fraccore.scenario.reading import read_json
from tests.scenarios import DECAY, LOCKDOWN, SIR, codes


def faults(scenario):
    with pytest.raises(fraccore.Refused) as refusal:
        fraccore.validate(scenario)
    return refusal.value.faults


def rate(text):
    return SIR | {"equations": SIR["equations"] | {"R": text}}


@pytest.mark.parametrize(
    ("scenario", "pointer", "words"),
    [
        (rate("gama*I"), "/equations/R", "gamma"),
        (rate("gamma I"), "/equations/R", "*"),
        (rate("2I"), "/equations/R", "*"),
        (rate("gamma(1 - I)"), "/equations/R", "*"),
        (rate("I(t + 1)"), "/equations/R", "future"),
        (rate("9^9^9^9"), "/equations/R", "finite"),
        (rate("I" + " + I" * 3000), "/equations/R", "max_expression_length = 10,000"),
        (SIR | {"definitions": {"a": "b", "b": "a"}}, "/definitions/", "circle"),
        (SIR | {"initial": {"S": 1, "I": 0}}, "/initial/R", "initial"),
        (SIR | {"order": 2.2}, "/order", "2"),
        (SIR | {"horizn": 1}, "/horizn", "horizon"),
        (SIR | {"times": [0, 200]}, "/times", "horizon"),
        (SIR | {"times": 100_002}, "/times", "max_times = 100,001"),
        (SIR | {"solver": {"steps": 10}}, "/solver/steps", "method"),
        (SIR | {"solver": {"method": "l1"}, "operator": "caputo-fabrizio"}, "/solver/method", "Caputo"),
        (LOCKDOWN | {"cost": None}, "/cost", "cost"),
        (LOCKDOWN | {"controls": {"u": {"min": 1, "max": 0}}}, "/controls/u", "above"),
        ({"model": "seihr", "parameters": {"bta1": 1}}, "/parameters/bta1", "beta1"),
        ({"model": "sehir"}, "/model", "seihr"),
    ],
)
def test_a_fault_is_pointed_at_with_a_hint(scenario, pointer, words):
    assert any(fault.pointer.startswith(pointer) and words in fault.detail for fault in faults(scenario))


def test_a_key_written_twice_is_refused():
    with pytest.raises(fraccore.Refused, match="/parameters/k: The key 'k' is written twice"):
        read_json('{"parameters": {"k": 1, "k": 2}}')


def test_a_scenario_patches_its_model():
    whole = fraccore.validate(
        {"model": "seihr", "cost": None, "parameters": {"mu": 0.5}, "controls": {"u": {"max": 1}}}
    )
    assert ("cost" in whole, whole["parameters"]["mu"], whole["parameters"]["xi"]) == (False, 0.5, 0.8)
    assert whole["controls"]["u"] == {"min": 0, "max": 1, "fixed": False}
    assert builtin_models()["seihr"]["scenario"]["parameters"]["mu"] == 0.04


def test_definitions_that_double_at_each_level_stay_small():
    definitions = {"d0": "y"} | {f"d{level}": f"(d{level - 1} + d{level - 1})/2" for level in range(1, 200)}
    result = fraccore.run(DECAY | {"equations": {"y": "-d199"}, "definitions": definitions})
    assert result.states["y"][-1] == pytest.approx(math.exp(-1), rel=1e-8)


def test_orders_that_differ_along_a_flow_are_warned_of():
    assert "not-conserved" in codes(fraccore.run(SIR | {"orders": {"S": 0.8}}))
