"""R0 by the next-generation matrix (van den Driessche and Watmough, 2002), and what follows from it."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eig

from fraccore.core.arrays import Floats
from fraccore.model.calculus import gradient, push_forward
from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node, Varies, ancestry, evaluate
from fraccore.model.model import Model
from fraccore.model.schedules import entry_slopes
from fraccore.tasks.analyse.disease_free import DiseaseFree, invariants
from fraccore.tasks.analyse.field import Field


class Generation(NamedTuple):
    """New infections F and transitions V among the infected, with R0 = ρ(F·V⁻¹)."""

    r0: float
    new: Floats
    moves: Floats


def _matrices(field: Field, points: Floats, clock: Floats | None = None) -> tuple[Floats, Floats]:
    new = field.infections.jacobians(points, clock)[:, :, field.infected]
    return new, new - field.rates.jacobians(points, clock)[:, field.infected][:, :, field.infected]


def _radii(new: Floats, moves: Floats) -> Floats:
    """NaN where a matrix is not finite, or the infected never leave."""
    usable = np.asarray(np.isfinite(new + moves).all(axis=(1, 2)))
    usable[usable] = np.linalg.cond(moves[usable]) < 1e15
    radii = np.full(len(new), np.nan)
    radii[usable] = np.abs(np.linalg.eigvals(np.linalg.solve(moves[usable], new[usable]))).max(axis=1)
    return radii


def next_generation(field: Field, state: Floats) -> Generation:
    new, moves = _matrices(field, state[:, None])
    return Generation(float(_radii(new, moves)[0]), new[0], moves[0])


def effective(field: Field, times: Floats, states: Floats) -> Floats:
    """R0 with the uninfected as they are at each time, and each row of F scaled to the incidence then.

    For βSI/N this is R0·S/N, and it is 1 at an endemic equilibrium.
    """
    infected, radii = field.infected[:, None], []
    chunk = max(2_000_000 // len(states) ** 2, 1)
    for first in range(0, len(times), chunk):
        clock, part = field.clock_at(times[first : first + chunk]), states[:, first : first + chunk]
        new, moves = _matrices(field, np.where(infected, 0.0, part), clock)
        seeded = np.where(infected, np.maximum(part, 1e-30 * field.size), part)
        linear = np.einsum("kij,jk->ki", new, seeded[field.infected])
        scale = np.where(linear != 0, field.infections(seeded, clock).T / linear, 1.0)
        radii.append(_radii(new * scale[:, :, None], moves))
    return np.concatenate(radii)


class _Lagrangian(NamedTuple):
    weights: list[list[Node]]
    in_states: list[Node]
    in_parameters: list[Node]
    in_schedules: list[Node]
    entry_weights: dict[tuple[Node, tuple[str, int]], Node]
    """For each expression in a schedule, an input: the derivative of L in it, which passes on to its parameters."""
    steps: list[Node]


@once_per_model
def _lagrangian(model: Model) -> _Lagrangian:
    """L = a·F′v + b·f′v − y·f + q·f′z + r·y₀ + s·given, for weights that `elasticities` chooses."""
    graph, states = model.graph, list(model.states.values())
    weights = a, b, v, y, q, z, r, s = [[graph.input("w", Varies.SIGNAL) for _ in states] for _ in range(8)]
    new, given = (
        [nodes.get(name, graph.zero) for name in model.states] for nodes in (model.infections, model.disease_free)
    )
    pairs = [
        (a, push_forward(new, dict(zip(states, v, strict=True)))),
        (b, push_forward(model.rates, dict(zip(states, v, strict=True)))),
        (y, [-rate for rate in model.rates]),
        (q, push_forward(model.rates, dict(zip(states, z, strict=True)))),
        (r, model.initial),
        (s, given),
    ]
    total = graph.total(graph.apply("scale", x, w) for row, nodes in pairs for w, x in zip(row, nodes, strict=True))
    entry_weights = {}
    for signal, schedule in model.schedule_nodes.items():
        for entry, node in schedule.entries.items():
            entry_weights[signal, entry] = graph.input("w", Varies.SIGNAL)
            total += node * entry_weights[signal, entry]
    in_states = gradient(total, states)
    in_parameters = gradient(total, list(model.parameters.values()))
    in_schedules = gradient(total, model.schedules)
    steps = ancestry([*in_states, *in_parameters, *in_schedules, *model.parameters.values()])
    return _Lagrangian(weights, in_states, in_parameters, in_schedules, entry_weights, steps)


def _entry_weights(field: Field, known: dict[Node, float]) -> dict[Node, float]:
    """The derivative of L in each expression of a schedule, given the values of its derivatives in the schedules."""
    problem = field.problem
    lagrangian = _lagrangian(problem.model)
    weights = {}
    for signal, schedule, pull in zip(problem.model.schedules, problem.schedules, lagrangian.in_schedules, strict=True):
        for entry, slope in entry_slopes(schedule, problem.scenario.at or 0.0).items():
            if (signal, entry) in lagrangian.entry_weights:
                weights[lagrangian.entry_weights[signal, entry]] = known[pull] * slope
    return weights


def values_at(field: Field, state: Floats) -> dict[Node, float]:
    """The value of every slot and input, for `evaluate`."""
    model = field.problem.model
    inputs = zip([model.time, *model.signals, *model.states.values()], [*field.clock[:, 0], *state], strict=True)
    return {**field.problem.values, **{node: float(value) for node, value in inputs}}


def elasticities(field: Field, rest: DiseaseFree, generation: Generation) -> dict[str, float]:
    """∂R0/∂p · p/R0, from dR0 = wᵀ(dF − R0·dV)v / wᵀVv. NaN where R0 is not a simple eigenvalue.

    The disease-free state moves with p too. One adjoint solve accounts for that, for all parameters.
    """
    model, (r0, new, moves), free = field.problem.model, generation, rest.free
    roots, left, right = eig(new, moves, left=True)
    nearest = int(np.argmin(np.abs(roots - r0)))
    if not r0 > 0 or np.count_nonzero(np.abs(roots - r0) < 1e-8 * r0) != 1:
        return dict.fromkeys(model.parameters, np.nan)
    lagrangian, weights = _lagrangian(model), np.zeros((8, len(free)))
    a, b, v, y, q, z, r, s = weights

    entry_weights = dict.fromkeys(lagrangian.entry_weights.values(), 0.0)

    def values() -> dict[Node, float]:
        inputs = dict(zip((node for row in lagrangian.weights for node in row), weights.ravel().tolist(), strict=True))
        return evaluate(lagrangian.steps, values_at(field, rest.state) | inputs | entry_weights)

    v[field.infected], w = right[:, nearest].real, left[:, nearest].real
    w /= w @ moves @ v[field.infected]
    a[field.infected], b[field.infected] = (1 - r0) * w, r0 * w
    known = values()
    pull, whole = np.array([known[node] for node in lagrangian.in_states]), field.rates.jacobian(rest.state)
    if free.any() and np.isfinite(whole[free]).all() and np.isfinite(pull[free]).all():
        jacobian = whole[np.ix_(free, free)]
        kept = invariants(jacobian)
        solved = np.linalg.lstsq(np.hstack([jacobian.T, kept.T]), pull[free], rcond=1e-15)[0]
        y[free], q[free] = solved[: len(jacobian)], solved[len(jacobian) :] @ kept
        z[free] = np.linalg.lstsq(jacobian, (rest.state - rest.start)[free], rcond=1e-13)[0]
    r[:], s[:] = q @ rest.returns, np.where(field.infected, 0, pull - y @ np.nan_to_num(whole))
    known = values()
    if entry_weights:
        entry_weights.update(_entry_weights(field, known))
        known = values()
    slopes = zip(model.parameters.items(), lagrangian.in_parameters, strict=True)
    return {name: known[slope] * known[node] / r0 + 0.0 for (name, node), slope in slopes}
