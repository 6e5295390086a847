import pytest

import fraccore
from fraccore.tasks.control.strategies import rank
from tests.scenarios import LOCKDOWN, codes

SPEND = {"integral": "u^2"}


def test_dominance_and_ratios_by_hand():
    table = {"": (100, 0), "a": (90, 50), "b": (60, 80), "c": (70, 90), "d": (50, 200), "bd": (50, 200)}
    blank = dict.fromkeys(("averted", "acer", "icer", "dominated", "dominance"))
    ranked = rank(
        [blank | {"controls": list(name), "harm": h, "spend": s, "feasible": True} for name, (h, s) in table.items()]
    )
    assert [item["dominance"] for item in ranked] == [None, "extended", None, "strict", None, "strict"]
    assert [item["icer"] for item in ranked] == [None, None, 2, None, 12, None]
    assert [item["acer"] for item in ranked] == [None, 5, 2, 3, 4, 4]


def test_each_subset_is_optimised():
    """The controls are independent: u = −1/2 and v = −1/8, throughout."""
    scenario = {
        "task": "control",
        "equations": {"y": "u + v"},
        "initial": {"y": 1},
        "horizon": 1,
        "controls": {"u": {}, "v": {}},
    }
    scenario |= {"cost": {"running": "u^2 + 4*v^2", "terminal": "y"}}
    result = fraccore.run(scenario | {"compare": {"harm": {"final": "y"}, "spend": {"integral": "u^2 + 4*v^2"}}})
    assert [item["controls"] for item in result.strategies] == [[], ["v"], ["u"], ["u", "v"]]
    assert [item["averted"] for item in result.strategies] == pytest.approx([0, 1 / 8, 1 / 2, 5 / 8], abs=1e-5)
    assert (result.converged, result.cost) == (True, result.strategies[-1]["cost"])


def test_a_strategy_that_breaks_a_constraint_is_not_ranked():
    capped = LOCKDOWN | {
        "constraints": {"ill": {"integral": "I <= 8"}},
        "compare": {"harm": {"integral": "I"}, "spend": SPEND},
    }
    result = fraccore.run(capped)
    assert [(item["feasible"], item["dominated"]) for item in result.strategies] == [(False, None), (True, False)]
    assert result.converged


@pytest.mark.parametrize(
    ("order", "harm", "warned"), [(0.9, "beta*S*I", True), (1, "beta*S*I", False), (0.9, "I", False)]
)
def test_the_integral_of_infections_does_not_count_people(order, harm, warned):
    result = fraccore.run(LOCKDOWN | {"order": order, "compare": {"harm": {"integral": harm}, "spend": SPEND}})
    assert ("integral-of-a-flow" in codes(result)) == warned
