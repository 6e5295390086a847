"""An augmented Lagrangian. It is cheap and copes with any start, but holds a path to only a few digits."""

import numpy as np

from fraccore.control.constraints import Constraints
from fraccore.control.objective import Objective, Trial
from fraccore.control.quasi_newton import quasi_newton
from fraccore.scenario.arrays import Floats


class Penalised(Objective):
    """J + Σ share·max(0, μ + ρ·c)²/(2ρ), where μ estimates the multipliers and ρ is the stiffness."""

    def __init__(self, constraints: Constraints, stiffness: float, estimates: Floats) -> None:
        self.constraints, self.mesh, self.stiffness, self.estimates = (
            constraints,
            constraints.mesh,
            stiffness,
            estimates,
        )
        self.variables, self.search, self.steps = self.mesh.variables, self.mesh.search, self.mesh.steps

    def pulls(self) -> Floats:
        pulls = self.estimates + self.stiffness * self.constraints.values()
        return np.where(self.constraints.equal, pulls, np.maximum(pulls, 0))

    def penalty(self, pulls: Floats) -> float:
        return float(self.constraints.shares @ pulls**2) / (2 * self.stiffness)

    def evaluate(self, z: Floats) -> Trial | None:
        if not self.mesh.forward(z):
            return None
        pulls = self.pulls()
        self.constraints.weigh(1.0, pulls * self.constraints.shares)
        trial, penalty = self.mesh.differentiate(z), self.penalty(pulls)
        if trial is None or not penalty < np.inf:
            return None
        return trial._replace(cost=trial.cost + penalty, mass=trial.mass + penalty)

    def minimise(self, z: Floats, target: float, limit: int) -> tuple[Floats, float]:
        """Descend, and update μ. Also gives the dual value, which nears the least cost as μ's error squared."""
        if (trial := self.evaluate(z)) is None:
            return z, np.inf
        trial = quasi_newton(self, trial, target, limit, 30 * self.mesh.accuracy)
        value, self.estimates = trial.cost - self.penalty(self.estimates), self.pulls()
        return trial.z, value


def approach(constraints: Constraints, trial: Trial, target: float, limit: int) -> tuple[Floats, Floats]:
    """A control that violates the constraints by about `target` at most, with estimates of the multipliers.

    If there is none, the penalty ends up so stiff that the control is the one of least squared violation.
    """
    # The cost may be 0 without control, so its size is also judged by what the controls can make of it.
    z, sizes = trial.z, constraints.mesh.variables.sizes(trial.z)
    scale = max(trial.mass, 0.1 * float(np.maximum(trial.curvature, 0) @ sizes**2 + np.abs(trial.gradient) @ sizes))
    objective = Penalised(constraints, 10 * (scale or 1.0), np.zeros(len(constraints.owner)))
    before, stalls = np.inf, 0
    for _ in range(40):
        z, value = objective.minimise(z, min(3 * target, 0.003 * 0.1**stalls), limit)
        worst = constraints.worst()
        stalls = stalls + 1 if worst > 0.98 * before else 0
        if (
            value == np.inf
            or worst <= target
            or (stalls > 3 and objective.stiffness > 1e5 * scale)
            or objective.search.remaining <= 0
        ):
            break
        if worst > 0.3 * before:
            objective.stiffness *= 8
        before = worst
    return z, objective.estimates * constraints.shares
