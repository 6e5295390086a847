"""The checks on models as people write them. Each bound is worked out by hand."""

import math

import pytest

import fraccore
from fraccore.tasks.analyse import study

HIV = {
    "T": "10 - 0.01*T - 2.4e-5*T*V",
    "I": "2.4e-5*T*V - 0.5*I - 0.05*I*Z",
    "V": "500*I - 3*V",
    "Z": "0.1*I*Z - 0.2*Z",
}
HOSTS = {"S": "4e-5*(1e5 - S) - 0.3*S*W/1e5", "I": "0.3*S*W/1e5 - (0.1 + 4e-5)*I", "R": "0.1*I - 4e-5*R"}
MOSQUITOES = HOSTS | {
    "A": "6*(1 - A/3e5)*(M + W) - 0.35*A",
    "M": "0.1*A - 0.3*M*I/1e5 - 0.1*M",
    "W": "0.3*M*I/1e5 - 0.1*W",
}
VECTORS = HOSTS | {"M": "3e4 - 0.3*M*I/1e5 - 0.1*M", "W": "0.3*M*I/1e5 - 0.1*W"}
BITES = {"I": "0.3*S*W/1e5", "W": "0.3*M*I/1e5"}
CHOLERA = {"S": "1 - 1e-4*S - S*B/(1e6 + B)", "I": "S*B/(1e6 + B) - 0.2*I", "B": "10*I - 0.25*B", "C": "S*B/(1e6 + B)"}
SIR = {"S": "-0.3*S*I - v", "I": "0.3*S*I - 0.1*I", "R": "0.1*I + v"}


@pytest.fixture(autouse=True)
def without_formulas(monkeypatch):
    """They take most of the time, and no check reads them."""
    monkeypatch.setattr(study, "PARTS", ("r_effective", "checks"))


def checks(equations, initial, **more):
    scenario = {"task": "analyse", "equations": equations, "initial": dict.fromkeys(equations, 0) | initial}
    return fraccore.run(scenario | {"horizon": 100} | more).checks


@pytest.mark.parametrize(
    ("equations", "initial", "more", "least", "most"),
    [
        # T + I + Z/2 ≤ 1000.5. Other weights serve too, so twice the bound by hand is allowed.
        (HIV, {"T": 1000, "V": 1e-3, "Z": 1}, {"infections": {"I": "2.4e-5*T*V", "V": "0"}}, 1001, 2 * 2001),
        # With the virus counted, V ≤ 500·1000/3.
        (HIV, {"T": 1000, "V": 1e-3, "Z": 1}, {}, 1001, 2 * 1.7e5),
        # The hosts stay at 1e5, A ≤ 3e5, and M + W ≤ 0.1·3e5/0.1.
        (MOSQUITOES, {"S": 99_990, "I": 10, "A": 1e5, "M": 1e5}, {"infections": BITES}, 6.6e5, 7.0001e5),
        (VECTORS, {"S": 99_990, "I": 10, "M": 1e5}, {"infections": BITES}, 4e5, 4.0001e5),
        (VECTORS, {"S": 1e5, "M": 1e5}, {"order": 0.9, "orders": {"M": 0.8, "W": 0.8}}, 4e5, 4.0001e5),
        (CHOLERA, {"S": 9999, "I": 1}, {"infections": {"I": "S*B/(1e6 + B)", "B": "0"}}, 1e4, 1.0001e4),
        # x + y/2 ≤ K(r + m)²/(4rm) = 112.5.
        ({"x": "x*(1 - x/100) - 0.1*x*y", "y": "0.2*x*y - 0.5*y"}, {"x": 10, "y": 5}, {}, 100, 250),
        # The births rise tenfold after `at`.
        ({"y": "b - y"}, {"y": 1}, {"parameters": {"b": {"times": [0, 50], "values": [1, 10]}}}, 10, 10.001),
    ],
    ids=["HIV", "HIV with virus", "mosquitoes", "vectors", "two orders", "cholera", "predators", "schedule"],
)
def test_a_bound_is_found_and_is_tight(equations, initial, more, least, most):
    check = checks(equations, initial, **more)["bounded"]
    assert check["holds"] is True
    assert least * (1 - 1e-7) <= check["value"] <= most


def test_a_reservoir_has_a_bound_of_its_own():
    infections = {"I": "S*B/(1e6 + B)", "B": "0"}
    assert "B ≤ 400000" in checks(CHOLERA, {"S": 9999, "I": 1}, infections=infections)["bounded"]["detail"]
    breeding = CHOLERA | {"B": "10*I + 0.01*B"}
    assert checks(breeding, {"S": 9999, "I": 1}, infections=infections)["bounded"]["holds"] is False


@pytest.mark.parametrize(
    ("equations", "holds"),
    [
        ({"S": "0.02*(S + I) - 0.01*S - S*I/(S + I)", "I": "S*I/(S + I) - 0.5*I"}, False),
        ({"S": "S - S*I", "I": "S*I - I"}, False),
        ({"S": "exp(-t)", "I": "-I"}, None),
        ({"S": "I - 1", "I": "1 - S"}, None),
        ({"S": "S - 3*I", "I": "3*S + I"}, None),
    ],
    ids=["more births than deaths", "prey alone", "a fading source", "a circle", "a spiral"],
)
def test_bounded_is_false_only_where_a_solution_grows(equations, holds):
    assert checks(equations, {"S": 1, "I": 0.5}, horizon=5)["bounded"]["holds"] is holds


def test_a_steady_source_is_not_lost_in_the_rounding_of_a_large_total():
    assert checks({"x": "1e-4 + y - x", "y": "x - y"}, {"x": 1})["bounded"]["holds"] is not True


def test_antibodies_are_bounded_through_the_virus_that_they_remove():
    """V + 10W gains at most 500·1000 and loses at least a tenth of itself, so W ≤ 5e5."""
    equations = HIV | {"V": "500*I - 3*V - 0.01*V*W", "W": "0.001*V*W - 0.1*W"}
    check = checks(equations, {"T": 1000, "V": 1, "Z": 1, "W": 1}, infections={"I": "2.4e-5*T*V", "V": "0"})["bounded"]
    assert 1002 <= check["value"] <= 5e6


def test_a_fall_where_no_solution_goes_is_no_counter_example():
    """E falls at 0 if I > 1, which the total of both populations allows, but E + I ≤ 1 does not."""
    equations = {
        "E": "0.01*(I + J)*(1 - E - I) - 0.3*E",
        "I": "0.2*E - 0.1*I",
        "F": "0.01*(I + J)*(10 - F - J) - 0.3*F",
        "J": "0.2*F - 0.2*J",
    }
    assert checks(equations, {"I": 0.5, "J": 9})["non_negative"]["holds"] is True


@pytest.mark.parametrize(
    "doses",
    [
        {"times": [0, 10], "values": [0, 0.02]},
        {"times": [0, 70, 70.001], "values": [0, 1e-3, 0]},
        "1e-4*max(t - 90, 0)",
    ],
)
def test_non_negative_looks_at_all_times(doses):
    key = "definitions" if isinstance(doses, str) else "parameters"
    check = checks(SIR, {"S": 0.99, "I": 0.01}, **{key: {"v": doses}})["non_negative"]
    assert (check["holds"], check["counter_example"]["S"]) == (False, 0)


def test_non_negative_agrees_with_the_trajectory():
    """The jump at time 0 takes y to 1/(1 − 0.5·4), though its rate vanishes at 0."""
    result = checks({"y": "4*y"}, {"y": 1}, operator="caputo-fabrizio", order=0.5, horizon=1)
    assert result["non_negative"]["holds"] is not True


@pytest.mark.parametrize(
    ("new", "holds"),
    [
        ("0.5*(1000 - I)*I/1000", True),
        ("0.5*I*(1 - I/1000)", True),
        ("0.5*sqrt(max(1 - I/1000, 0))*I", True),
        ("0.5*I - 0.5*I^2/1000", None),
        ("0.5*I*(1 - I/1000)*(1 - I/1100)", None),
        ("5*I*(1 - I/1000)/(1 + (I/100)^2)", False),
    ],
)
def test_h1_with_the_susceptible_eliminated(new, holds):
    assert checks({"I": f"{new} - 0.1*I"}, {"I": 1}, infections={"I": new})["incidence_h1"]["holds"] is holds


def test_seir_with_the_susceptible_eliminated():
    new = "0.5*(1000 - E - I - R)*I/1000"
    equations = {"E": f"{new} - 0.2*E", "I": "0.2*E - 0.1*I", "R": "0.1*I - 0.01*R"}
    result = checks(equations, {"I": 1}, infections={"E": new, "I": "0"})
    assert [name for name, check in result.items() if not check["holds"]] == ["contraction"]


def test_h1_holds_the_total_population():
    new = "S*(I + 0.1*A)/(S + I + A)"
    equations = {"S": f"0.1*A - {new}", "I": f"{new} - 0.2*I", "A": "0.2*I - 0.1*A"}
    assert checks(equations, {"S": 99, "I": 1}, infections={"I": new, "A": "0"})["incidence_h1"]["holds"] is True


def test_a_jump_is_not_lipschitz_but_a_kink_is():
    jump = checks({"y": "if(y > 0.5, 2, 1) - y"}, {"y": 0.1})["lipschitz"]
    assert (jump["holds"], jump["counter_example"]["y"]) == (False, pytest.approx(0.5))
    kink = checks({"y": "1 - y - 2*max(y - 0.5, 0)"}, {"y": 0.1})["lipschitz"]
    assert (kink["holds"], kink["value"]) == (True, pytest.approx(3))


def test_a_lyapunov_function_is_tried_only_at_the_conserved_totals():
    """With x + y = 1, (x − 1/2)² falls. It would not at other totals, which the second pair of states would allow."""
    equations = {"x": "y - x", "y": "x - y", "p": "q - p", "q": "p - q"}
    assert checks(equations, {"x": 1, "p": math.pi}, lyapunov="(x - 0.5)^2")["lyapunov"]["holds"] is True


def test_a_ratio_is_lipschitz_only_if_its_divisor_holds_its_factors():
    """The slope of S·W/N in S is about W/N, which has no bound as N goes to 0. That of S·I/N is at most 1."""
    bitten = {name: rate.replace("/1e5", "/(S + I + R)") for name, rate in VECTORS.items()}
    assert checks(bitten, {"S": 1e5, "I": 1, "M": 3e5})["lipschitz"]["holds"] is False
    direct = {name: bitten[name].replace("W", "I") for name in HOSTS}
    assert checks(direct, {"S": 1e5, "I": 1})["lipschitz"]["holds"] is True
