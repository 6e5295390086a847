"""`endemic(X)` and `disease_free(X)`. Volterra's function is known to fall in the SIR model with births."""

import pytest

import fraccore
from fraccore.core.errors import Refused
from fraccore.tasks.analyse import study

SIR = {
    "task": "analyse",
    "equations": {"S": "mu - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"},
    "parameters": {"beta": 0.5, "gamma": 0.1, "mu": 0.02},
    "initial": {"S": 0.9, "I": 0.1},
    "infections": {"I": "beta*S*I"},
    "order": 0.9,
    "horizon": 50,
    "lyapunov": "S - endemic(S)*log(S) + I - endemic(I)*log(I)",
}
TWO_ENDEMIC = {
    "equations": {"S": "mu - beta*S*I^2 - mu*S", "I": "beta*S*I^2 - (gamma + mu)*I"},
    "infections": {"I": "beta*S*I^2"},
    "parameters": SIR["parameters"] | {"beta": 5},
}
COUNTED = {"equations": SIR["equations"] | {"C": "beta*S*I"}, "initial": SIR["initial"] | {"C": 0}}


@pytest.fixture(autouse=True)
def only_checks(monkeypatch):
    monkeypatch.setattr(study, "PARTS", ("checks",))


def check(beta=0.5, **more):
    return fraccore.run(SIR | {"parameters": SIR["parameters"] | {"beta": beta}} | more).checks["lyapunov"]


@pytest.mark.parametrize("beta", [0.1201, 0.5, 50])
def test_volterras_function_falls_about_each_endemic_state(beta):
    assert check(beta)["holds"] is True


def test_it_rises_about_a_state_that_is_slightly_off():
    assert check(lyapunov="S - endemic(1.001*S)*log(S) + I - endemic(I)*log(I)")["holds"] is False


@pytest.mark.parametrize(("beta", "holds"), [(0.11, True), (0.13, False)])
def test_the_disease_free_function_falls_only_below_the_threshold(beta, holds):
    assert check(beta, lyapunov="S - disease_free(S)*log(S) + I")["holds"] is holds


def test_each_group_has_its_own_endemic_value():
    grouped = {
        "groups": {"a": ["young", "old"]},
        "equations": {"S[a]": "mu[a] - beta*S[a]*L - mu[a]*S[a]", "L": "beta*sum(a, S[a])*L - 0.1*L"},
        "parameters": {"beta": 0.5, "mu[a]": [0.02, 0.05]},
        "initial": {"S[a]": 0.9, "L": 0.1},
        "infections": {"L": "beta*sum(a, S[a])*L"},
    }
    volterra = "sum(a, S[a] - endemic(S[a])*log(S[a])) + L - endemic(L)*log(L)"
    assert check(**grouped, lyapunov=volterra)["holds"] is True
    assert check(**grouped, lyapunov=volterra.replace("endemic(S[a])", "endemic(S[old])"))["holds"] is False


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"beta": 0.1}, "no endemic equilibrium"),
        (TWO_ENDEMIC, "several endemic equilibria"),
        ({"infections": {}}, "without `infections`"),
        (COUNTED | {"lyapunov": "endemic(C)*I"}, "C only keeps count"),
    ],
)
def test_a_value_that_is_missing_gives_null_and_the_reason(more, reason):
    verdict = check(**more)
    assert (verdict["holds"], reason in verdict["detail"]) == (None, True)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"outputs": {"gap": "I - endemic(I)"}}, "only in the text of `lyapunov`"),
        ({"lyapunov": "endemic(S, I)"}, "takes 1 argument"),
        ({"parameters": SIR["parameters"] | {"endemic": 1}}, "is declared"),
    ],
)
def test_a_misuse_is_refused(more, message):
    with pytest.raises(Refused, match=message):
        check(**more)
