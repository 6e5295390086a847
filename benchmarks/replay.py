"""Replays a policy without fraccore, and gives its cost and how far it breaks each constraint."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.collocation import Collocation, Floats, Rates, interpolation, solve
from benchmarks.formulas import Comparison, constraints_of, evaluate, require_plain

Policy = Mapping[str, Mapping[str, Any]]
"""Control → {times, values, between}. In a linear schedule, a time given twice is a jump."""

FINE = Collocation(nodes=20, spacing=0.5, tolerance=1e-10)
CHECK = Collocation(nodes=16, spacing=0.56, tolerance=1e-9)
"""Coarser than FINE in every way, so that their difference overstates the error of FINE."""
ROUGH = Collocation(nodes=8, spacing=1.0, tolerance=1e-5)
"""Good to about 1e-4, for choosing among many policies."""
SCAN_POINTS = 129
"""Every step is searched for a peak at this many points."""
ZOOM_POINTS = 4097
ZOOMED_STEPS = 16
"""The highest steps are searched again at ZOOM_POINTS, which finds a smooth peak to about 1e-7."""


class Violation(NamedTuple):
    amount: float
    """In the constraint's own units, and 0 if it holds."""
    size: float
    """The larger of the bound and the left side's magnitude."""

    @property
    def relative(self) -> float:
        return self.amount / self.size if self.amount else 0.0


class PolicyOutcome(NamedTuple):
    cost: float
    violations: dict[str, Violation]

    @property
    def worst_violation(self) -> float:
        return max((violation.relative for violation in self.violations.values()), default=0.0)


class Replay(NamedTuple):
    outcome: PolicyOutcome
    error: float
    """An estimate of the largest relative error in the cost or a violation."""


class ControlCurve:
    """A control's values in time. Outside its times it keeps the nearest value."""

    def __init__(self, entry: Mapping[str, Any]) -> None:
        self.times = np.asarray(entry["times"], dtype=float)
        self.values = np.asarray(entry["values"], dtype=float)
        self.slopes = np.zeros(len(self.times))
        if entry.get("between", "step") == "linear":
            gaps = np.diff(self.times)
            np.divide(np.diff(self.values), gaps, out=self.slopes[:-1], where=gaps > 0)

    def on_steps(self, times: Floats) -> Floats:
        """Return the values at times [..., node]. A row lies within one piece, even if rounding puts it on a knot."""
        middles = (times[..., :1] + times[..., -1:]) / 2
        pieces = np.searchsorted(self.times[1:], middles, side="right")
        return self.values[pieces] + self.slopes[pieces] * np.maximum(times - self.times[pieces], 0)


def constant_policy(values: Mapping[str, float]) -> Policy:
    return {name: {"times": [0], "values": [value]} for name, value in values.items()}


def replay(scenario: dict[str, Any], policy: Policy) -> Replay:
    """Simulate a plain scenario under a policy, twice over to estimate the error."""
    [fine] = outcomes(scenario, [policy], FINE)
    [check] = outcomes(scenario, [policy], CHECK)
    errors = [abs(violation.relative - check.violations[name].relative) for name, violation in fine.violations.items()]
    errors.append(abs(fine.cost - check.cost) / (abs(fine.cost) or 1.0))
    return Replay(fine, max(errors))


def outcomes(scenario: dict[str, Any], policies: Sequence[Policy], scheme: Collocation) -> list[PolicyOutcome]:
    """Simulate a plain scenario under several policies at once. A definition may use only those before it."""
    require_plain(scenario, also=("definitions",))
    horizon = float(scenario["horizon"])
    schedules = {name: [ControlCurve(policy[name]) for policy in policies] for name in scenario["controls"]}
    all_rates = ", ".join(scenario["equations"].values()) + ","

    def inputs_at(times: Floats) -> dict[str, Any]:
        controls = {name: np.array([each.on_steps(times) for each in own]) for name, own in schedules.items()}
        return scenario.get("parameters", {}) | controls | {"t": times}

    def rates_at(times: Floats) -> Rates:
        inputs = inputs_at(times)

        def rates(states: Floats) -> Floats:
            slopes = np.empty(states.shape)
            for row, slope in enumerate(evaluate(all_rates, _names(scenario, inputs, states))):
                slopes[row] = slope
            return slopes

        return rates

    changes = np.concatenate([[0, horizon], *(each.times for own in schedules.values() for each in own)])
    initial = np.array([[scenario["initial"][name]] * len(policies) for name in scenario["equations"]], dtype=float)
    solution = solve(rates_at, initial, scenario.get("order", 1), np.unique(changes.clip(0, horizon)), scheme)
    along = _names(scenario, inputs_at(solution.times), solution.states)
    at_end = _names(scenario, inputs_at(np.array([horizon])), solution.final[..., None])

    def measure(kind: str, formula: str) -> Floats:
        """Return a path as [policy, step, node], and an integral or a final value as [policy]."""
        if kind == "final":
            return np.broadcast_to(evaluate(formula, at_end), (len(policies), 1))[:, 0]
        path = np.broadcast_to(evaluate(formula, along), solution.states.shape[1:])
        return path if kind == "path" else (path * solution.weights).sum(axis=(1, 2))

    cost = scenario.get("cost", {})
    costs = measure("integral", cost.get("running", "0")) + measure("final", cost.get("terminal", "0"))
    results = [PolicyOutcome(float(total), {}) for total in costs]
    for name, constraint in constraints_of(scenario).items():
        lefts = measure(constraint.kind, constraint.left)
        rights = measure("path" if constraint.kind == "path" else "final", constraint.right)
        for result, left, right in zip(results, lefts, rights, strict=True):
            result.violations[name] = _violation(constraint, left, right)
    return results


def _names(scenario: dict[str, Any], inputs: dict[str, Any], states: Floats) -> dict[str, Any]:
    names = inputs | dict(zip(scenario["equations"], states, strict=True))
    for name, formula in scenario.get("definitions", {}).items():
        names[name] = evaluate(formula, names)
    return names


def _violation(constraint: Comparison, left: Floats, right: Floats) -> Violation:
    signs = {"<=": [1], ">=": [-1], "==": [1, -1]}[constraint.relation]
    highest = _peak if constraint.kind == "path" else float
    amount = max(0.0, *(highest(sign * (left - right)) for sign in signs))
    return Violation(amount, max(highest(side) for side in (left, -left, right, -right)))


def _peak(path: Floats) -> float:
    """Find the highest value of a path [step, node], between the nodes too."""
    nodes = path.shape[1]
    heights = (path @ _sampling(nodes, SCAN_POINTS)).max(axis=1)
    highest_steps = path[np.argsort(heights)[-ZOOMED_STEPS:]]
    return float((highest_steps @ _sampling(nodes, ZOOM_POINTS)).max())


@cache
def _sampling(nodes: int, points: int) -> Floats:
    return interpolation(nodes, np.linspace(0, 1, points)).T
