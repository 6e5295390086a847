"""Random problems of the kind that planners bring, each built around a constant policy that keeps its constraints."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

import fraccore
from fraccore.core.arrays import Floats

FAMILIES = ("SIR", "SIRS", "SEIR", "SEIR with beds", "vector-host")
POPULATIONS = (1.0, 1.0, 1e4, 1e5, 1e6, 6e7, 1e8)
HORIZONS = (84, 100, 140, 182, 182, 270, 364, 364, 546, 728)
CONTROL_RANGES = {"u": (0.5, 0.9), "v": (0.003, 0.03), "w": (0.05, 0.2), "q": (0.04, 0.15)}
"""Where the upper bounds lie: of lockdown, vaccination, treatment and tracing."""
MARGIN = 1.05
"""Every inequality leaves the witness this much room, which is far more than rounding and sampling take."""
LEAST_OUTBREAK = 10
"""Without control, infections must grow by this factor, or there is nothing to plan for."""
LEAST_RELIEF = 1.5
"""The witness must cut the peak by this factor, so that a cap fits between the two."""
SAMPLES = 2001
"""Output times of a simulation: three a day at the longest horizon."""
WARM_UP: dict[str, Any] = {
    "task": "control",
    "equations": {"S": "-0.6*S*I/(1 + u)", "I": "0.6*S*I/(1 + u) - 0.3*I"},
    "initial": {"S": 0.98, "I": 0.02},
    "horizon": 30,
    "controls": {"u": {"min": 0, "max": 1}},
    "cost": {"running": "I + u^2"},
    "constraints": {"cap": {"path": "I <= 0.12"}},
}
"""Loads a solver's libraries before anything is timed. No timed problem has this model."""


class Witnessed(NamedTuple):
    """A scenario, and the value of each control in a constant policy that keeps its constraints."""

    scenario: dict[str, Any]
    witness: dict[str, float]


class Epidemic(NamedTuple):
    """The states under a constant policy."""

    time: Floats
    states: dict[str, Floats]

    def integral(self, state: str) -> float:
        return float(np.trapezoid(self.states[state], self.time))

    def peak(self, state: str) -> float:
        return float(self.states[state].max())

    def final(self, state: str) -> float:
        return float(self.states[state][-1])


def planner_problem(seed: int) -> dict[str, Any]:
    """Draw a feasible `control` scenario, with plain numbers and no definitions."""
    return witnessed_problem(seed).scenario


def witnessed_problem(seed: int) -> Witnessed:
    """Draw the scenario of `planner_problem`, with the policy that shows it to be feasible."""
    random = np.random.default_rng(seed)
    family = str(random.choice(FAMILIES))
    names = _control_names(random)
    order = 1 if random.random() < 0.5 else round(random.uniform(0.7, 1), 3)
    while True:
        model = _model(random, family, names)
        model |= {"order": order, "horizon": int(random.choice(HORIZONS))}
        highest = {name: _rounded(random.uniform(*CONTROL_RANGES[name])) for name in names}
        witness = {name: _rounded(high * _witness_share(random, name)) for name, high in highest.items()}
        unchecked = _course(model, dict.fromkeys(names, 0.0))
        checked = _course(model, witness)
        is_outbreak = unchecked.peak("I") > LEAST_OUTBREAK * model["initial"]["I"]
        if is_outbreak and unchecked.peak("I") > LEAST_RELIEF * checked.peak("I"):
            break
    constraints = _limits_on_harm(random, model, unchecked, checked)
    # An unchecked epidemic is often over by the end, so that condition alone calls for no control.
    limits_harm = bool(constraints.keys() - {"end"})
    constraints |= _limits_on_effort(random, highest, witness, checked)
    scenario = {"name": f"{family} {seed}", "task": "control", **model}
    scenario["controls"] = _controls(random, highest)
    scenario["cost"] = _cost(random, highest, unchecked, constraints, limits_harm)
    if constraints:
        scenario["constraints"] = constraints
    return Witnessed(scenario, witness)


def _rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _between(random: Generator, low: float, high: float) -> float:
    """Draw evenly on a log scale."""
    return math.exp(random.uniform(math.log(low), math.log(high)))


def _control_names(random: Generator) -> list[str]:
    count = random.choice([1, 2, 3, 4], p=[0.4, 0.3, 0.15, 0.15])
    chosen = random.choice(list(CONTROL_RANGES), count, replace=False, p=[0.6, 0.22, 0.1, 0.08])
    return [name for name in CONTROL_RANGES if name in chosen]


def _witness_share(random: Generator, name: str) -> float:
    """Draw the share of its range that the witness uses. Doses are scarce, so that limits on them bind."""
    if name == "v":
        return random.uniform(0.1, 0.6)
    return random.uniform(0.3, 0.95)


def _model(random: Generator, family: str, names: list[str]) -> dict[str, Any]:
    """Draw the equations, parameters and initial state."""
    people = float(random.choice(POPULATIONS))
    infected = _rounded(people * _between(random, 1e-6, 1e-2), 2)
    recovery = random.uniform(0.08, 0.25)
    reproduction = random.uniform(1.5, 4)
    rates = {"beta": reproduction * recovery, "gamma": recovery}
    initial = {"S": people - infected, "I": infected, "R": 0.0}
    contact = "(1 - u)*" if "u" in names else ""
    source = "Iv" if family == "vector-host" else "I"
    infection = f"{contact}beta*S*{source}/N"
    flows = [("I", "R", "gamma*I")]
    if family.startswith("SEIR"):
        rates["sigma"] = random.uniform(0.15, 0.5)
        initial |= {"S": people - 2 * infected, "E": infected}
        flows += [("S", "E", infection), ("E", "I", "sigma*E")]
    else:
        flows.append(("S", "I", infection))
    if family == "SEIR with beds":
        rates |= {"p": _between(random, 0.005, 0.05), "rho": random.uniform(0.06, 0.15)}
        initial["H"] = 0.0
        flows += [("R", "H", "p*gamma*I"), ("H", "R", "rho*H")]
    if family == "vector-host":
        rates["mu"] = random.uniform(0.05, 0.15)
        rates["bite"] = rates["mu"] * random.uniform(0.4, 1.2)
        initial |= {"Sv": 2 * people, "Iv": infected}
        flows += [("", "Sv", "2*mu*N"), ("Sv", "Iv", f"{contact}bite*Sv*I/N"), ("Sv", "", "mu*Sv"), ("Iv", "", "mu*Iv")]
    if family in ("SIRS", "vector-host"):
        rates["omega"] = 1 / random.uniform(90, 400)
        flows.append(("R", "S", "omega*R"))
    controlled = {"v": ("S", "R", "v*S"), "w": ("I", "R", "w*I"), "q": ("I", "R", "q*I*S/N")}
    flows += [flow for name, flow in controlled.items() if name in names]
    parameters = {"N": people} | {name: _rounded(rate) for name, rate in rates.items()}
    equations = {state: _balance(state, flows) for state in initial}
    return {"equations": equations, "parameters": parameters, "initial": initial}


def _balance(state: str, flows: list[tuple[str, str, str]]) -> str:
    """Write a state's inflows less its outflows. A flow is its origin, its destination and its rate."""
    inflows = " + ".join(rate for _, destination, rate in flows if destination == state)
    outflows = "".join(f" - {rate}" for origin, _, rate in flows if origin == state)
    return (inflows + outflows).strip()


def _course(model: dict[str, Any], policy: dict[str, float]) -> Epidemic:
    result = fraccore.run(model | {"parameters": model["parameters"] | policy, "times": SAMPLES})
    return Epidemic(np.asarray(result.time), {name: np.asarray(series) for name, series in result.states.items()})


def _bound(random: Generator, kept: float, broken: float) -> float:
    """Draw an upper bound that the value `kept` meets and, if there is room, `broken` does not."""
    low = max(MARGIN * kept, broken / 50)
    high = max(low, 0.7 * broken)
    return _rounded(_between(random, low, high))


def _limits_on_harm(random: Generator, model: dict[str, Any], unchecked: Epidemic, checked: Epidemic) -> dict[str, Any]:
    """Draw caps and final conditions, which call for control."""
    constraints = {}
    has_beds = "H" in model["equations"]
    if has_beds and random.random() < 0.75:
        constraints["beds"] = {"path": f"H <= {_bound(random, checked.peak('H'), unchecked.peak('H'))}"}
    if random.random() < (0.15 if has_beds else 0.55):
        constraints["cap"] = {"path": f"I <= {_bound(random, checked.peak('I'), unchecked.peak('I'))}"}
    if random.random() < 0.12:
        nearly_over = unchecked.peak("I") * _between(random, 1e-4, 1e-2)
        constraints["end"] = {"final": f"I <= {_rounded(max(nearly_over, MARGIN * checked.final('I')))}"}
    if random.random() < 0.15 and checked.final("S") > LEAST_RELIEF * unchecked.final("S"):
        spared = random.uniform(MARGIN * unchecked.final("S"), checked.final("S") / MARGIN)
        constraints["spared"] = {"final": f"S >= {_rounded(spared)}"}
    return constraints


def _limits_on_effort(
    random: Generator, highest: dict[str, float], witness: dict[str, float], checked: Epidemic
) -> dict[str, Any]:
    """Draw daily supplies and budgets, which hold control back."""
    constraints = {}
    if "v" in witness and random.random() < 0.3:
        supply = witness["v"] * checked.peak("S") * random.uniform(MARGIN, 1.4)
        constraints["supply"] = {"path": f"v*S <= {_rounded(supply)}"}
    if "v" in witness and random.random() < 0.35:
        doses = witness["v"] * checked.integral("S")
        if random.random() < 0.15:
            constraints["doses"] = {"integral": f"v*S == {_rounded(doses, 5)}"}
        else:
            constraints["doses"] = {"integral": f"v*S <= {_rounded(MARGIN * doses)}"}
    for name in highest:
        if name != "v" and random.random() < 0.15:
            budget = MARGIN * witness[name] * checked.time[-1]
            constraints[f"budget_{name}"] = {"integral": f"{name} <= {_rounded(budget)}"}
    return constraints


def _controls(random: Generator, highest: dict[str, float]) -> dict[str, Any]:
    controls = {name: {"min": 0, "max": high} for name, high in highest.items()}
    blocks = random.choice(["none", "all", "first"], p=[0.68, 0.27, 0.05])
    for position, control in enumerate(controls.values()):
        if blocks == "all" or (blocks == "first" and position == 0):
            control["every"] = 7
    return controls


def _cost(
    random: Generator, highest: dict[str, float], unchecked: Epidemic, constraints: dict[str, Any], limits_harm: bool
) -> dict[str, str]:
    """Draw a cost in which a control at its bound throughout costs about as much as the unchecked epidemic.

    Suppression and mitigation then compete. Under a cap infections count for less, and a rationed control is cheap,
    so that the constraints bind.
    """
    horizon = unchecked.time[-1]
    daily_harm = unchecked.integral("I") / horizon
    harm_weight = random.choice([0, 0.05, 0.3, 1], p=[0.35, 0.4, 0.15, 0.1]) if limits_harm else 1
    linear_share = random.choice([0, 0.5, 1], p=[0.4, 0.2, 0.4])
    terms = [f"{harm_weight:g}*I"] if harm_weight else []
    for name, high in highest.items():
        weight = daily_harm * _between(random, 0.4, 4)
        is_rationed = f"budget_{name}" in constraints or (name == "v" and {"supply", "doses"} & constraints.keys())
        if is_rationed:
            weight *= _between(random, 0.02, 0.3)
        power = "" if random.random() < linear_share else "^2"
        terms.append(f"{_rounded(weight, 2)}*({name}/{high}){power}")
    cost = {"running": " + ".join(terms)}
    if random.random() < 0.2:
        cost["terminal"] = f"{_rounded(_between(random, 10, 500), 2)}*I"
    return cost
