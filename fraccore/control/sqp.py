"""SciPy's SLSQP on the part of a constrained problem that is in play.

SLSQP is dense, so it gets only the variables that are off their bounds or may leave them, and the entries
of c that are near 0. The rest are checked afterwards, and brought in if they should have been.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from fraccore.control.constraints import Constraints
from fraccore.control.objective import Trial
from fraccore.control.penalty import Penalised
from fraccore.scenario.arrays import Flags, Floats

_NEAR = 0.003
_FAILED = 1e10


class _Subproblem:
    """In variables x = (z − z₀)·√(metric/scale), where the Hessian is near the identity that SLSQP starts from."""

    def __init__(self, constraints: Constraints, trial: Trial, scale: float, free: Flags, watched: Flags) -> None:
        self.constraints, self.mesh, self.start, self.scale = constraints, constraints.mesh, trial, scale
        self.free, self.units = free, np.sqrt(scale / self.mesh.metric(trial)[free])
        self.entries = [np.flatnonzero(watched & constraints.equal), np.flatnonzero(watched & ~constraints.equal)]
        self._solved: Floats | None = None

    def control(self, x: Floats) -> Floats:
        z = self.start.z.copy()
        z[self.free] += x * self.units
        return self.mesh.variables.clip(z)

    def _solve(self, x: Floats) -> bool:
        if self._solved is None or not np.array_equal(x, self._solved):
            self._solved, self._ok = x.copy(), self.mesh.forward(self.control(x))
        return self._ok

    def cost(self, x: Floats) -> float:
        cost = self.mesh.cost()[0] if self._solve(x) else np.nan
        return (cost - self.start.cost) / self.scale if np.isfinite(cost) else _FAILED

    def slack(self, x: Floats, entries: np.ndarray) -> Floats:
        values = self.constraints.values()[entries] if self._solve(x) else np.full(len(entries), np.nan)
        return -np.nan_to_num(values, nan=_FAILED, posinf=_FAILED, neginf=-_FAILED)

    def _gradient(self, cost: float, entry: int | None) -> Floats:
        multipliers = np.zeros(len(self.constraints.owner))
        if entry is not None:
            multipliers[entry] = -1.0
        self.constraints.weigh(cost, multipliers)
        gradient = self.mesh.backward(cold=True)
        return np.zeros(len(self.units)) if gradient is None else np.nan_to_num(gradient[self.free]) * self.units

    def slope(self, x: Floats) -> Floats:
        self._solve(x)
        return self._gradient(1 / self.scale, None)

    def jacobian(self, x: Floats, entries: np.ndarray) -> Floats:
        self._solve(x)
        return np.array([self._gradient(0.0, entry) for entry in entries])

    def run(self, accuracy: float, limit: int) -> tuple[Floats, Floats]:
        """The control, and the multipliers of all entries."""
        variables, z, search = self.mesh.variables, self.start.z, self.mesh.search
        low, high = ((bound - z)[self.free] / self.units for bound in (variables.low, variables.high))
        conditions: list[dict[str, Any]] = [
            {"type": kind, "fun": self.slack, "jac": self.jacobian, "args": (entries,)}
            for kind, entries in zip(("eq", "ineq"), self.entries, strict=True)
            if len(entries)
        ]
        found = minimize(
            self.cost,
            np.zeros(len(self.units)),
            jac=self.slope,
            method="SLSQP",
            bounds=np.column_stack([low, high]),
            constraints=conditions,
            options={"ftol": accuracy, "maxiter": limit},
            callback=lambda x: search.record(self.start.cost + self.scale * self.cost(x), np.inf, self.mesh.steps),
        )
        multipliers = np.zeros(len(self.constraints.owner))
        multipliers[np.concatenate(self.entries)] = self.scale * np.nan_to_num(found.get("multipliers", 0.0))
        return self.control(found.x), multipliers


def assess(constraints: Constraints, z: Floats, multipliers: Floats) -> tuple[Trial, float, float] | None:
    """The control with the Lagrangian's gradient; its gap, with complementary slackness; its worst violation."""
    mesh = constraints.mesh
    constraints.weigh(1.0, multipliers)
    if (trial := mesh.evaluate(z)) is None:
        return None
    slackness = float(np.abs(multipliers * constraints.values()).sum()) / mesh.search.scale(trial.cost)
    return trial, mesh.gap(trial) + slackness, constraints.worst()


def sqp(constraints: Constraints, trial: Trial, target: float, limit: int) -> tuple[Floats, Floats]:
    """Improve a nearly feasible control until its gap and violations are within `target`."""
    mesh, variables = constraints.mesh, constraints.mesh.variables
    scale, margin = max(trial.mass, 1e-300), 1e-7 * variables.sizes(trial.z)
    free = (trial.z > variables.low + margin) & (trial.z < variables.high - margin)
    free = (np.convolve(free, np.ones(5), "full")[2:-2] > 0) & (variables.low < variables.high)
    watched = constraints.equal.copy()
    best = np.inf, trial.z, np.zeros(len(watched))
    for _ in range(6):
        watched |= constraints.values() > -_NEAR
        z, multipliers = trial.z, np.zeros(len(watched))
        if free.any() and mesh.search.remaining > 0:
            subproblem = _Subproblem(constraints, trial, scale, free, watched)
            z, multipliers = subproblem.run(max(target**2, 1e-15), min(limit, mesh.search.remaining))
        assessed = assess(constraints, z, multipliers)
        if assessed and assessed[2] <= target < assessed[1] < 1e-3:
            # SLSQP stalls where the cost's changes are lost in rounding. The quasi-Newton method does not.
            penalised = Penalised(constraints, scale, multipliers / constraints.shares)
            polished = penalised.minimise(z, 0.3 * target, 30)[0], penalised.estimates * constraints.shares
            if (better := assess(constraints, *polished)) and max(better[1:]) < max(assessed[1:]):
                (z, multipliers), assessed = polished, better
        if assessed is None:
            break
        trial, gap, worst = assessed
        if max(gap, worst) < best[0]:
            best = max(gap, worst), z, multipliers
        if max(gap, worst) <= target:
            break
        free |= np.where(
            trial.gradient > 0, z > variables.low + margin, (trial.gradient < 0) & (z < variables.high - margin)
        )
    return best[1:]
