"""Warns of a population that goes negative, with the time at which it first does."""

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import WarningCode
from fraccore.core.verdict import Notice, notice
from fraccore.model.compartments import compartments
from fraccore.model.problem import Problem
from fraccore.simulation.diagnosis import step_starts
from fraccore.simulation.machine import output_times
from fraccore.simulation.solution import Solution
from fraccore.solvers.adaptive import LENGTH, SINGULAR
from fraccore.solvers.dense import MINIMUM, PEAK, Trajectory
from fraccore.solvers.legendre import PROBES, TO_PROBES, basis

_DIP_PER_TOLERANCE = 10
"""A state may be this many tolerances of its size below 0 by the solver's error, as one that slides along 0 is."""
_MAX_LISTED = 5
_POINTS = np.linspace(0, 1, 129)
_TO_POINTS = basis(_POINTS).T
"""A line between two of these points of a step places a crossing to more digits than the message gives."""


def _floors(problem: Problem, minima: Floats, peaks: Floats) -> dict[int, float]:
    """Return, for each compartment that is truly negative, the level down to which it might be only an error."""
    share = _DIP_PER_TOLERANCE * problem.scenario.tolerance
    if not (minima < -share * peaks).any():
        return {}
    places = compartments(problem)
    largest = peaks[places].max(initial=-np.inf)
    floors = {}
    for place in places:
        size = peaks[place]
        if problem.initial[place] == 0 and size < -minima[place]:
            # It may be 0 throughout but for the error, which then has the size of the others'.
            size = largest
        if minima[place] < -share * size:
            floors[place] = -share * float(size)
    return floors


def _crossing(times: Floats, values: Floats, floor: float) -> float:
    """Return when a series last leaves 0 before it first passes the floor, or else before its lowest value."""
    below = int(np.argmax(values < floor)) if values.min() < floor else int(np.argmin(values))
    non_negative = np.flatnonzero(values[:below] >= 0)
    if values[below] >= 0 or len(non_negative) == 0:
        return float(times[below])
    last = non_negative[-1]
    share = values[last] / (values[last] - values[last + 1])
    return float(times[last] + share * (times[last + 1] - times[last]))


def _warnings(problem: Problem, crossings: dict[int, float], minima: Floats) -> list[Notice]:
    if not crossings:
        return []
    names = list(problem.model.states)
    earliest_first = sorted(crossings, key=crossings.__getitem__)[:_MAX_LISTED]
    sentences = [
        f"{names[place]} goes negative at t = {crossings[place]:.4g}, and falls to {minima[place]:.3g}."
        for place in earliest_first
    ]
    sentences.append("The numbers solve the equations, but a population cannot be below 0.")
    return [notice(WarningCode.NEGATIVE_POPULATION, " ".join(sentences))]


def _crossing_on_path(path: Trajectory, place: int, probes: Floats, floor: float) -> float:
    """Return when a state crosses 0, given its values at the probes of each step."""
    first_below = int(np.argmax(probes.min(axis=1) < floor))
    starts = step_starts(path.mesh, path.signals)
    times = (starts[:, None] + path.mesh[:, LENGTH, None] * PROBES)[: first_below + 1]
    rough = _crossing(np.append(0.0, times), np.append(path.initial[place], probes[: first_below + 1]), floor)
    step = max(int(np.searchsorted(starts, rough, "right")) - 1, 0)
    values = path.coefficients[step, place] @ _TO_POINTS
    if path.mesh[step, SINGULAR] or values[0] < 0 or values.min() >= 0:
        return rough if values[0] >= 0 and not path.mesh[step, SINGULAR] else float(starts[step])
    return _crossing(starts[step] + path.mesh[step, LENGTH] * _POINTS, values, max(floor, values.min() / 2))


def negative_on_path(problem: Problem, path: Trajectory) -> list[Notice]:
    """Warn of the compartments that are negative on an adaptive solve."""
    probes = (path.coefficients.reshape(-1, len(PROBES)) @ TO_PROBES).reshape(path.coefficients.shape)
    # Only the end of a singular step can be trusted.
    is_singular = path.mesh[:, SINGULAR] != 0
    probes[is_singular] = probes[is_singular, :, -1:]
    if probes.min() >= 0:
        return []
    minima = probes.min(axis=(0, 2))
    floors = _floors(problem, minima, np.maximum(probes.max(axis=(0, 2)), path.initial))
    crossings = {place: _crossing_on_path(path, place, probes[:, place], floor) for place, floor in floors.items()}
    return _warnings(problem, crossings, minima)


def negative_in_series(problem: Problem, solution: Solution) -> list[Notice]:
    """Warn of negative compartments that no warning names yet, such as those of a uniform scheme's own making."""
    summary = solution.summary[: len(problem.model.states)]
    minima = summary[:, MINIMUM]
    if minima.min() >= 0 or any(warning["code"] == WarningCode.NEGATIVE_POPULATION for warning in solution.warnings):
        return []
    times = np.concatenate([[0.0], output_times(problem.scenario), [problem.scenario.horizon]])
    floors = _floors(problem, minima, summary[:, PEAK])
    crossings = {place: _crossing(times, solution.states[place], floor) for place, floor in floors.items()}
    return _warnings(problem, crossings, minima)
