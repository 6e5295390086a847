"""Lipschitz constants by state, the contraction condition and Ulam–Hyers stability, against closed forms."""

import math

import pytest
from scipy.special import erfcx

import fraccore
from fraccore.tasks.analyse import study

DECAY = {"equations": {"y": "1 - k*y"}, "parameters": {"k": 0.5}, "initial": {"y": 1}, "order": 0.5, "horizon": 1.5}
PAIR = DECAY | {"equations": {"x": "1 - k*x", "y": "k*x - 0.25*y"}, "initial": {"x": 1, "y": 1}}
OPERATORS = ["caputo", "atangana-baleanu", "caputo-fabrizio"]


@pytest.fixture(autouse=True)
def only_checks(monkeypatch):
    monkeypatch.setattr(study, "PARTS", ("checks",))


def checks(scenario, **more):
    return fraccore.run(scenario | {"task": "analyse"} | more).checks


def under(operator):
    return {"operator": operator} | ({} if operator == "caputo" else {"normalisation": 1})


@pytest.mark.parametrize(
    ("operator", "gain"),
    [
        ("caputo", 2 * math.sqrt(1.5 / math.pi)),
        ("atangana-baleanu", 0.5 + math.sqrt(1.5 / math.pi)),
        ("caputo-fabrizio", 0.5 + 0.5 * 1.5),
    ],
)
def test_the_contraction_value_reaches_one_at_its_horizon(operator, gain):
    short = checks(DECAY | under(operator))["contraction"]
    assert (short["holds"], short["value"]) == (True, pytest.approx(0.5 * gain))
    long = checks(DECAY | under(operator), horizon=short["horizon"] * (1 + 1e-9))["contraction"]
    assert (long["holds"], long["value"]) == (False, pytest.approx(1))


@pytest.mark.parametrize("operator", OPERATORS)
def test_gronwalls_constant_is_reached_by_linear_growth(operator):
    """y = 0 misses D y = 1 + y/2 by 1, so the constant is the solution itself."""
    growth = DECAY | under(operator) | {"parameters": {"k": -0.5}, "initial": {"y": 0}}
    assert checks(growth)["ulam_hyers"]["value"] == pytest.approx(fraccore.run(growth).summary["y"]["final"], rel=1e-6)


def test_a_huge_constant_is_exact_and_one_that_overflows_is_null():
    assert checks(DECAY, horizon=2500)["ulam_hyers"]["value"] == pytest.approx(2 * erfcx(-25), rel=1e-9)
    beyond = checks(DECAY, horizon=3000)["ulam_hyers"]
    assert (beyond["holds"], beyond["value"], "too large" in beyond["detail"]) == (None, None, True)


def test_no_horizon_is_short_enough_once_the_jump_alone_expands():
    steep = checks(DECAY | under("atangana-baleanu"), parameters={"k": 3})
    assert (steep["contraction"]["holds"], steep["contraction"]["horizon"]) == (False, 0)
    assert (steep["ulam_hyers"]["holds"], "a·L is 1.5" in steep["ulam_hyers"]["detail"]) == (None, True)


def test_a_constant_rate_contracts_at_every_horizon():
    flat = checks(DECAY, parameters={"k": 0}, order=1)
    assert [flat["contraction"][key] for key in ("holds", "value", "horizon")] == [True, 0, None]
    assert flat["ulam_hyers"]["value"] == pytest.approx(1.5)


def test_each_state_has_its_own_constant_and_order():
    mixed = checks(PAIR, orders={"y": 1}, horizon=4)
    assert mixed["lipschitz"]["by_state"] == pytest.approx({"x": 0.5, "y": 0.25})
    contraction = mixed["contraction"]
    assert (contraction["value"], contraction["horizon"]) == pytest.approx((4, math.pi / 4))
    assert contraction["by_state"] == pytest.approx({"x": 2 / math.sqrt(math.pi), "y": 1})
    assert contraction["horizon_by_state"] == pytest.approx({"x": math.pi, "y": 4})
    # Up to t = 4, the kernel 1 is below 2·√π times that of order 1/2.
    assert mixed["ulam_hyers"]["value"] == pytest.approx(erfcx(-4 * math.sqrt(math.pi)) - 1)


def test_the_constant_covers_rates_that_rise_later():
    later = checks(DECAY, parameters={"k": {"times": [0, 1], "values": [0.5, 2]}}, order=1)
    assert later["lipschitz"]["by_state"] == pytest.approx({"y": 2})
    assert later["contraction"]["value"] == pytest.approx(3)


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"equations": {"y": "k*y^2"}}, "may leave the region"),
        ({"equations": {"y": "if(y > k, 2, 1) - y"}}, "needs a Lipschitz constant"),
        ({"fractal_dimension": 0.9}, "`fractal_dimension`"),
        ({"phases": [{"from": 1, "order": 0.9}]}, "`phases`"),
    ],
)
def test_neither_is_claimed_where_the_theorem_does_not_apply(more, reason):
    found = checks(DECAY | more)
    for check in (found["contraction"], found["ulam_hyers"]):
        assert (check["holds"], check["value"], reason in check["detail"]) == (None, None, True)


def test_without_a_bound_the_constant_must_hold_along_the_trajectory(monkeypatch):
    """y = 1/(1 − t). The region reaches y = 2, where the slope is 4."""
    monkeypatch.setattr(study, "PARTS", ("r_effective", "checks"))
    explosive = DECAY | {"equations": {"y": "k*y^2"}, "parameters": {"k": 1}, "order": 1}
    early = checks(explosive, horizon=0.2)["contraction"]
    assert (early["value"], "along this trajectory" in early["detail"]) == (pytest.approx(0.8), True)
    assert checks(explosive, horizon=0.9)["ulam_hyers"]["holds"] is None
