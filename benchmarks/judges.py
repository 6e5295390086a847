"""Judges of a converged `control` result that share no code with fraccore."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from benchmarks.planner_problems import Witnessed
from benchmarks.replay import FINE, ROUGH, ControlCurve, Policy, PolicyOutcome, constant_policy, outcomes, replay

LEEWAY = 10
"""A converged result promises to be right within this many times its tolerance."""
ROUNDING = 1e-12
"""A policy may pass a bound by this share of the control's range."""
PRICED_VIOLATION = 2e-2
"""A multiplier is only a slope, so it cannot price a relative violation that is larger than this."""
LINE_POINTS = 11
"""Constant policies on each line from no control to full control."""
GRID_POINTS = {1: 41, 2: 7, 3: 4, 4: 3}
"""Per control, by the number of controls, so that a full grid has at most 81 points."""
SECONDS_PER_START = 1.0
"""IPOPT converges within this from most starts, and the others would take most of the benchmark's time."""


class Verdict(NamedTuple):
    fault: str | None = None


Judge = Callable[[Witnessed, Mapping[str, Any]], Verdict | None]
"""It gives None if it has nothing to compare the result with."""


def by_replay(problem: Witnessed, result: Mapping[str, Any]) -> Verdict:
    """Check that `policy` is allowed, gives the reported cost and keeps the constraints."""
    fault = disallowed(problem.scenario, result["policy"])
    if fault:
        return Verdict(fault)
    outcome, error = replay(problem.scenario, result["policy"])
    misses = {"the cost": abs(outcome.cost / result["cost"]["total"] - 1)}
    misses |= {f"the constraint {name}": violation.relative for name, violation in outcome.violations.items()}
    faults = [f"{what} by {miss:.1e}" for what, miss in misses.items() if not miss <= _allowance(result)]
    if faults:
        return Verdict(f"its policy misses {' and '.join(faults)}, in a replay good to {error:.0e}")
    return Verdict()


def by_constants(problem: Witnessed, result: Mapping[str, Any]) -> Verdict | None:
    """Compare the result with the cheapest of many constant policies."""
    candidates = [problem.witness, *_constants(problem.scenario["controls"])]
    policies = [constant_policy(values) for values in candidates]
    costs = [_charged_cost(outcome, result) for outcome in outcomes(problem.scenario, policies, ROUGH)]
    best = int(np.argmin(costs))
    return _against(f"the constant policy {candidates[best]}", policies[best], problem.scenario, result)


def by_casadi(problem: Witnessed, result: Mapping[str, Any]) -> Verdict | None:
    """Compare a result at order 1 with multiple shooting from several starts."""
    if problem.scenario["order"] != 1:
        return None
    # CasADi is optional, and the other judges run without it.
    from benchmarks.shooting import multiple_shooting

    shot = multiple_shooting(problem.scenario, seconds_per_start=SECONDS_PER_START)
    return _against("CasADi", shot.policy, problem.scenario, result) if shot else None


JUDGES: dict[str, Judge] = {"replay": by_replay, "constants": by_constants, "casadi": by_casadi}


def disallowed(scenario: dict[str, Any], policy: Policy) -> str | None:
    """Say how a policy ignores a control's bounds or its `every`, if it does."""
    horizon = scenario["horizon"]
    for name, control in scenario["controls"].items():
        schedule = ControlCurve(policy[name])
        rounding = ROUNDING * (control["max"] - control["min"])
        if not control["min"] - rounding <= schedule.values.min() <= schedule.values.max() <= control["max"] + rounding:
            return f"{name} leaves its bounds"
        if "every" in control:
            blocks = np.arange(0, horizon, control["every"])
            edges = np.unique(np.r_[blocks, schedule.times.clip(0, horizon), horizon])
            values = schedule.on_steps(np.c_[edges[:-1], edges[1:]])
            block_starts = blocks[np.searchsorted(blocks, edges[:-1], side="right") - 1]
            if np.abs(values - schedule.on_steps(block_starts[:, None])).max() > rounding:
                return f"{name} changes within a block"
    return None


def _allowance(result: Mapping[str, Any]) -> float:
    return LEEWAY * result["convergence"]["tolerance"]


def _constants(controls: dict[str, Any]) -> list[dict[str, float]]:
    """List constant policies: each control alone, all at the same share of their ranges, and a grid."""
    count = len(controls)
    shares = np.linspace(0, 1, LINE_POINTS)
    points = {tuple(share * direction) for share in shares for direction in (*np.eye(count), np.ones(count))}
    if count in GRID_POINTS:
        points |= set(itertools.product(np.linspace(0, 1, GRID_POINTS[count]), repeat=count))
    low, high = np.array([[control["min"], control["max"]] for control in controls.values()]).T
    return [dict(zip(controls, (low + (high - low) * point).tolist(), strict=True)) for point in sorted(points)]


def _charged_cost(outcome: PolicyOutcome, result: Mapping[str, Any]) -> float:
    """Add to a rival's cost its violations at the result's multipliers. It is infinite if they are too large."""
    if outcome.worst_violation > PRICED_VIOLATION:
        return math.inf
    return outcome.cost + sum(
        abs(result["constraints"][name]["multiplier"]) * violation.amount
        for name, violation in outcome.violations.items()
    )


def _against(rival: str, policy: Policy, scenario: dict[str, Any], result: Mapping[str, Any]) -> Verdict | None:
    if disallowed(scenario, policy):
        return None
    [outcome] = outcomes(scenario, [policy], FINE)
    cost = _charged_cost(outcome, result)
    if cost == math.inf:
        return None
    reported = result["cost"]["total"]
    saving = (reported - cost) / abs(reported)
    if saving > _allowance(result):
        return Verdict(
            f"{rival} costs {cost:.8g} against {reported:.8g}, which is {saving:.1e} less, "
            f"after the charge for a violation of {outcome.worst_violation:.0e}"
        )
    return Verdict()
