"""Where the search starts. These problems have local optima, so constant controls across the range are priced first."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fraccore.control.machinery import Machinery
from fraccore.control.mesh import Mesh
from fraccore.control.windows import free_at
from fraccore.optimise.programme import TINY
from fraccore.optimise.search import Search
from fraccore.scenario.arrays import Floats
from fraccore.simulation.galerkin import Integrator
from fraccore.solvers.adaptive import DONE
from fraccore.solvers.dense import INTEGRAL, MASS, MINIMUM, PEAK, observe, sample, summarise

_ALONG_ALL = 17
"""How many constants are priced with all controls rising together."""
_ALONG_ONE = 9
_MAX_ALONE = 4
"""With up to this many controls, each is also varied alone."""
_LADDER = 10.0 ** np.arange(-4, 7, 1.5)
"""The distances that are tried where there is no bound."""
_STEP_TOLERANCE = 1e-3
_MAX_STEPS = 2000
PRICE_ACCURACY = 3e-3
"""About how wrong the price of a constant may be, relative to the magnitudes that make it up."""
_MAX_MINIMA = 4


class Constant(NamedTuple):
    """A control that is constant, as far as its bounds let it be, with its price."""

    values: Floats
    """For each control. NaN stands for its `value`."""
    cost: float
    mass: float
    violation: float
    """The worst of any constraint, over its size."""

    @property
    def may_be_feasible(self) -> bool:
        return self.violation <= PRICE_ACCURACY

    @property
    def rank(self) -> tuple[float, float]:
        return (0.0 if self.may_be_feasible else self.violation, self.cost)

    def as_guess(self, mesh: Mesh) -> Floats:
        values = self.values[:, None]
        return np.where(np.isnan(values), mesh.default, np.clip(values, mesh.low, mesh.high))


class Survey(NamedTuple):
    constants: list[Constant]
    """All that could be priced, best first."""
    starts: list[Constant]
    """Those to descend from."""

    @property
    def typical_cost(self) -> float:
        """What an ordinary use of the controls costs."""
        masses = [constant.mass for constant in self.constants if constant.mass > 0]
        return float(np.median(masses)) if masses else 1.0


class _Pricer:
    def __init__(self, machinery: Machinery) -> None:
        problem = machinery.problem
        self.machinery = machinery
        self.end = np.array([machinery.horizon])
        self.integrator = Integrator(problem, self.end, machinery.monitor)
        self.integrator.max_steps = min(self.integrator.max_steps, _MAX_STEPS + 30 * len(machinery.resting.edges))
        edges = machinery.resting.edges
        middles = np.minimum((edges[1:] + edges[:-1]) / 2, machinery.horizon)
        self.free = free_at(problem.scenario, middles).T
        self.unknown = np.full(machinery.along.size, np.nan)
        self.constraints = [
            (item.kind == "path", item.equal, 0.0 if item.right.varies else abs(problem.values[item.right]))
            for item in problem.model.constraints.values()
        ]

    def __call__(self, values: Floats) -> Constant:
        machinery = self.machinery
        layout = machinery.system.layout
        coefficients = machinery.resting.coefficients.copy()
        given = values == values
        coefficients[:, layout.controls - layout.signals : layout.free - layout.signals, 0] = np.where(given, values, 0)
        coefficients[:, layout.free - layout.signals : layout.counting - layout.signals, 0] = self.free & given
        signals = machinery.resting._replace(coefficients=coefficients)
        steps = self.integrator.attempt(signals, _STEP_TOLERANCE, 0.25)
        if steps.status != DONE:
            return Constant(values, math.inf, math.inf, math.inf)
        path = self.integrator.trajectory(steps, signals)
        summary = summarise(path, machinery.along, self.unknown, _STEP_TOLERANCE).tolist()
        at_end = observe(machinery.at_end, signals, self.end, sample(path, self.end))[:, 0].tolist()
        violation = 0.0
        for row, end, (on_path, equal, bound) in zip(summary[1:], at_end[1:], self.constraints, strict=True):
            lowest, highest = (row[MINIMUM], row[PEAK]) if on_path else (row[INTEGRAL] + end,) * 2
            size = bound or max(abs(lowest), abs(highest), row[MASS] * (not on_path)) + TINY
            violation = max(violation, (max(highest, -lowest) if equal else highest) / size)
        mass = summary[0][MASS] + abs(at_end[0])
        if not mass + violation < math.inf:
            return Constant(values, math.inf, math.inf, math.inf)
        return Constant(values, summary[0][INTEGRAL] + at_end[0], mass, violation)


def _range(low: float, high: float, default: float, count: int) -> Floats:
    """Rising values of one control. Without a bound, they spread over many powers of ten."""
    if math.isfinite(high - low):
        return np.linspace(low, high, count)
    above = default + _LADDER if high == math.inf else np.linspace(default, high, 4)[1:]
    below = default - _LADDER[::-1] if low == -math.inf else np.linspace(low, default, 4)[:-1]
    return np.unique(np.concatenate([below, [default], above]))


def _lines(machinery: Machinery) -> Iterator[Floats]:
    """Lines of constants, as [point, control]: all controls together, and then each alone."""
    scenario = machinery.problem.scenario
    times = np.linspace(0, machinery.horizon, 33)
    times = np.union1d(times, machinery.resting.edges[:-1])
    states = np.zeros((len(machinery.initial), len(times)))
    low, high, default = np.split(observe(machinery.bounds, machinery.resting, times, states), 3)
    limits = list(zip(low.min(axis=1).tolist(), high.max(axis=1).tolist(), default[:, 0].tolist(), strict=True))
    free = [row for row, control in enumerate(scenario.controls.values()) if not control.fixed]
    ranges = [_range(*limits[row], _ALONG_ALL) for row in free]
    together = np.full((max(map(len, ranges)), len(limits)), np.nan)
    for row, values in zip(free, ranges, strict=True):
        together[:, row] = values[np.linspace(0, len(values) - 1, len(together)).round().astype(int)]
    yield together
    if 1 < len(free) <= _MAX_ALONE:
        for row in free:
            values = _range(*limits[row], _ALONG_ONE)
            alone = np.full((len(values), len(limits)), np.nan)
            alone[:, row] = values
            yield alone


def _local_minima(line: list[Constant]) -> list[Constant]:
    """The constants that are better than their neighbours. Any feasible one is better than any that is not."""
    ranks = [(math.inf, math.inf), *(constant.rank for constant in line), (math.inf, math.inf)]
    return [constant for place, constant in enumerate(line) if ranks[place] > ranks[place + 1] <= ranks[place + 2]]


def _is_convex(line: list[Constant]) -> bool:
    """Whether the cost shows no sign of a second valley."""
    costs = np.array([constant.cost for constant in line])
    places = np.nansum([constant.values for constant in line], axis=1)
    if not all(constant.violation == 0 for constant in line):
        return False
    shares = (places[1:-1] - places[:-2]) / (places[2:] - places[:-2])
    above_chords = costs[1:-1] - (costs[:-2] + shares * (costs[2:] - costs[:-2]))
    return bool(np.all(above_chords <= 1e-5 * np.abs(costs[1:-1])))


def survey(machinery: Machinery, search: Search) -> Survey:
    """Price the baseline and the constants, and choose the starts.

    Those are the best local minima among the constants. Unless the cost looks convex, the baseline and the ends of the
    range are starts too: a policy that varies can have an optimum that no constant hints at.
    """
    price = _Pricer(machinery)
    baseline = price(np.full(len(machinery.problem.model.controls), np.nan))
    lines: list[list[Constant]] = []
    if machinery.problem.scenario.free_controls:
        for points in _lines(machinery):
            if not (lines and search.is_late):
                lines.append([price(values) for values in points])
    constants = [baseline, *(constant for line in lines for constant in line)]
    constants = sorted((constant for constant in constants if constant.cost < math.inf), key=lambda item: item.rank)
    minima = sorted((constant for line in lines for constant in _local_minima(line)), key=lambda item: item.rank)
    starts = [*constants[:1], *minima[:_MAX_MINIMA]]
    if not all(map(_is_convex, lines)):
        controls = machinery.problem.scenario.controls.values()
        bounded = all(control.fixed or (control.low is not None and control.high is not None) for control in controls)
        starts += [baseline, lines[0][-1], lines[0][0]] if bounded else [baseline]
    distinct: list[Constant] = []
    for start in starts or [baseline]:
        if not any(
            math.isclose(start.cost, other.cost, rel_tol=1e-9) and start.violation == other.violation
            for other in distinct
        ):
            distinct.append(start)
    return Survey(constants, distinct)
