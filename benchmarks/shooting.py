"""What an expert does at order 1: multiple shooting in CasADi and IPOPT, with RK4 on logarithms of the infected.

Controls are constant on blocks of two to seven days, so the cost is good to about 1e-3, and caps hold only at the ends
of RK4's steps. It reads only plain, trusted scenarios.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import casadi
import numpy as np

from benchmarks.collocation import Floats
from benchmarks.formulas import Comparison, constraints_of, evaluate, require_plain
from benchmarks.replay import Policy

STARTS = (0.02, 0.5, 0.95)
"""Constant controls, as shares of their ranges: nearly none, mitigation and suppression."""
INFECTED = ("E", "I", "IV")
"""These states span many decades, so their logarithms are the unknowns."""
LONG_HORIZON = 200
"""From this many days, a continuous control changes every four days instead of every two."""
LONGEST_STEP = 2
"""Of RK4, in days."""
LARGEST_STATE = 3
"""A bound on the scaled states that no solution reaches, and that keeps IPOPT's iterates finite."""
COST_SCALE = 100
"""Brings a cost per head to the size that IPOPT's tolerances expect."""
MOST_ITERATIONS = 200
SLACK_RANGES = {"<=": (-math.inf, 0.0), ">=": (0.0, math.inf), "==": (0.0, 0.0)}
"""Where the left side less the right side may lie."""


class Shot(NamedTuple):
    cost: float
    """As its own RK4 finds it."""
    policy: Policy


class Dynamics(NamedTuple):
    """A scenario as functions of states and controls that are scaled to about 1."""

    running: Any
    """(state, control) → the rates, the running cost and the budgets' integrands in one column; the paths' slacks."""
    at_end: Any
    """(state, control) → the terminal cost; the final conditions' slacks; the budgets."""
    initial: Floats
    population: float


def multiple_shooting(
    scenario: dict[str, Any], starts: Sequence[float] = STARTS, seconds_per_start: float | None = None
) -> Shot | None:
    """Find the cheapest policy from the starts, or None if IPOPT converges from none."""
    _require_readable(scenario)
    dynamics = _dynamics(scenario)
    edges = _block_edges(scenario)
    blocks = len(edges) - 1
    steps = math.ceil(edges[1] / LONGEST_STEP)
    block = _block(dynamics, edges[1], steps)
    states = casadi.MX.sym("states", len(dynamics.initial), blocks)
    controls = casadi.MX.sym("controls", len(scenario["controls"]), blocks)
    origins = casadi.horzcat(dynamics.initial, states[:, :-1])
    if math.isclose(edges[-1] - edges[-2], edges[1]):
        ends, costs, spent, paths = block.map(blocks)(origins, controls)
    else:
        whole = block.map(blocks - 1)(origins[:, :-1], controls[:, :-1])
        last = _block(dynamics, edges[-1] - edges[-2], steps)(origins[:, -1], controls[:, -1])
        ends, costs, spent, paths = map(casadi.horzcat, whole, last)
    terminal, finals, budgets = dynamics.at_end(states[:, -1], controls[:, -1])

    slacks = {"path": paths, "integral": casadi.sum2(spent) - budgets, "final": finals}
    rows = [(casadi.vec(ends - states), "=="), *_constraint_rows(scenario, slacks, steps)]
    ranges = [SLACK_RANGES[relation] for column, relation in rows for _ in range(column.numel())]
    programme = {
        "x": casadi.vertcat(casadi.vec(states), casadi.vec(controls)),
        "f": COST_SCALE * (casadi.sum2(costs) + terminal),
        "g": casadi.vertcat(*(column for column, _ in rows)),
    }
    bounds = {
        "lbx": np.r_[np.full(states.numel(), -np.inf), np.zeros(controls.numel())],
        "ubx": np.r_[np.full(states.numel(), LARGEST_STATE), np.ones(controls.numel())],
        "lbg": [low for low, _ in ranges],
        "ubg": [high for _, high in ranges],
    }
    solver = casadi.nlpsol("solver", "ipopt", programme, _options(seconds_per_start))

    shots = []
    for start in starts:
        guess = np.full(controls.shape, start)
        course = np.array(block.mapaccum(blocks)(dynamics.initial, guess)[0])
        optimum = solver(x0=np.r_[course.T.ravel(), guess.ravel()], **bounds)
        if solver.stats()["success"]:
            shares = np.array(optimum["x"])[states.numel() :].reshape(blocks, -1).T
            shots.append(Shot(float(optimum["f"]) * dynamics.population / COST_SCALE, _policy(scenario, edges, shares)))
    return min(shots, key=lambda shot: shot.cost, default=None)


def _require_readable(scenario: dict[str, Any]) -> None:
    require_plain(scenario)
    if scenario.get("order", 1) != 1:
        raise ValueError("Multiple shooting needs order 1.")
    if any(control.keys() - {"every"} != {"min", "max"} for control in scenario["controls"].values()):
        raise ValueError("Multiple shooting needs controls with `min` and `max`, and nothing else but `every`.")


def _options(seconds: float | None) -> dict[str, Any]:
    ipopt: dict[str, Any] = {"print_level": 0, "sb": "yes", "max_iter": MOST_ITERATIONS, "mu_strategy": "adaptive"}
    if seconds is not None:
        ipopt["max_cpu_time"] = seconds
    return {"print_time": False, "show_eval_warnings": False, "ipopt": ipopt}


def _of_kind(scenario: dict[str, Any], kind: str) -> list[Comparison]:
    return [constraint for constraint in constraints_of(scenario).values() if constraint.kind == kind]


def _constraint_rows(scenario: dict[str, Any], slacks: dict[str, Any], steps: int) -> Iterator[tuple[Any, str]]:
    """Return each constraint's slacks as a column, with its relation. `slacks` maps a kind to [constraint, time]."""
    for kind, of_all in slacks.items():
        for index, constraint in enumerate(_of_kind(scenario, kind)):
            own = of_all[index, :].T
            if kind == "path" and constraint.relation == "==":
                # More than one equality per block would outnumber the controls.
                own = own[steps :: steps + 1]
            yield own, constraint.relation


def _block_edges(scenario: dict[str, Any]) -> Floats:
    """Return the times at which the controls may change. If one has `every`, all keep to it."""
    horizon = scenario["horizon"]
    periods = {control["every"] for control in scenario["controls"].values() if "every" in control}
    if len(periods) > 1:
        raise ValueError("Multiple shooting needs one `every` for all controls.")
    if periods:
        return np.r_[np.arange(0.0, horizon, periods.pop()), horizon]
    days = 2 if horizon < LONG_HORIZON else 4
    return np.linspace(0, horizon, int(horizon // days) + 1)


def _dynamics(scenario: dict[str, Any]) -> Dynamics:
    population = max(scenario["initial"].values())
    state = casadi.SX.sym("state", len(scenario["equations"]))
    control = casadi.SX.sym("control", len(scenario["controls"]))
    names = dict(scenario.get("parameters", {}))
    for index, (name, bounds) in enumerate(scenario["controls"].items()):
        names[name] = bounds["min"] + (bounds["max"] - bounds["min"]) * control[index]
    initial = []
    rate_units = []
    for index, name in enumerate(scenario["equations"]):
        share = scenario["initial"][name] / population
        if name.upper() in INFECTED and share > 0:
            names[name] = population * casadi.exp(state[index])
            initial.append(math.log(share))
            rate_units.append(names[name])
        else:
            names[name] = population * state[index]
            initial.append(share)
            rate_units.append(population)

    def read(formula: str) -> Any:
        return casadi.SX(evaluate(formula, names))

    def sides(kind: str) -> tuple[Any, Any]:
        """Return the left and the right sides of the constraints of a kind, each over its bound if that is a number."""
        lefts = casadi.SX(0, 1)
        rights = casadi.SX(0, 1)
        for constraint in _of_kind(scenario, kind):
            right = read(constraint.right)
            size = abs(float(right)) if right.is_constant() and not right.is_zero() else 1.0
            lefts = casadi.vertcat(lefts, read(constraint.left) / size)
            rights = casadi.vertcat(rights, right / size)
        return lefts, rights

    rates = [read(formula) / unit for formula, unit in zip(scenario["equations"].values(), rate_units, strict=True)]
    spending, budgets = sides("integral")
    slopes = casadi.vertcat(*rates, read(scenario["cost"].get("running", "0")) / population, spending)
    terminal = read(scenario["cost"].get("terminal", "0")) / population
    running = casadi.Function("running", [state, control], [slopes, casadi.minus(*sides("path"))])
    at_end = casadi.Function("at_end", [state, control], [terminal, casadi.minus(*sides("final")), budgets])
    return Dynamics(running, at_end, np.array(initial), population)


def _block(dynamics: Dynamics, length: float, steps: int) -> Any:
    """Build (state, control) → the end state, the cost, the budgets spent and the slacks [path, time]."""
    count = len(dynamics.initial)
    state, control = dynamics.running.sx_in()
    step = length / steps
    first, slack = dynamics.running(state, control)
    carried = casadi.vertcat(state, casadi.SX.zeros(first.numel() - count))
    slacks = [slack]
    for _ in range(steps):
        second, _ = dynamics.running((carried + step / 2 * first)[:count], control)
        third, _ = dynamics.running((carried + step / 2 * second)[:count], control)
        fourth, _ = dynamics.running((carried + step * third)[:count], control)
        carried = carried + step / 6 * (first + 2 * second + 2 * third + fourth)
        first, slack = dynamics.running(carried[:count], control)
        slacks.append(slack)
    outputs = [*casadi.vertsplit(carried, [0, count, count + 1, carried.numel()]), casadi.horzcat(*slacks)]
    return casadi.Function("block", [state, control], outputs, {"cse": True})


def _policy(scenario: dict[str, Any], edges: Floats, shares: Floats) -> Policy:
    """Write shares [control, block] as schedules. IPOPT relaxes the bounds slightly, so they are imposed again."""
    policy = {}
    for (name, bounds), own in zip(scenario["controls"].items(), shares, strict=True):
        values = np.interp(own, [0, 1], [bounds["min"], bounds["max"]])
        policy[name] = {"times": edges[:-1].tolist(), "values": values.tolist(), "between": "step"}
    return policy
