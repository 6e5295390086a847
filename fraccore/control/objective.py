"""What an optimiser sees of a control problem, on any kind of mesh."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fraccore.control.variables import Variables
from fraccore.scenario.arrays import Floats
from fraccore.scenario.monitor import Monitor
from fraccore.scenario.results import Iteration
from fraccore.solvers.descent import first_order_gain


class Trial(NamedTuple):
    """A control, as the values `z` of its variables, with its cost and the cost's derivatives."""

    z: Floats
    cost: float
    gradient: Floats
    curvature: Floats
    """∂²H/∂u², summed like the gradient: the Hessian's diagonal, less what acts through the states."""
    mass: float
    """The sum of the magnitudes that make up the cost."""
    error: float = 0.0
    """About how much of the cost is the mesh's doing."""

    def exploits_mesh(self, before: "Trial") -> bool:
        """Whether this cost may be lower only because the mesh cannot follow the solution.

        An outbreak that the baseline never had can grow e²⁰-fold within a step, and come out negative.
        """
        return self.error > max(0.003 * min(self.mass, before.mass), before.error)


@dataclass
class Search:
    """What all the optimiser's runs on one problem share."""

    monitor: Monitor
    remaining: int
    """Iterations."""
    reference: float = 0.0
    """The size of the cost without control."""
    history: list[Iteration] = field(default_factory=list)

    def is_zero(self, cost: float) -> bool:
        return abs(cost) <= 1e-12 * self.reference

    def scale(self, cost: float) -> float:
        """What errors are relative to: the cost, unless that is zero to twelve digits."""
        return (self.reference if self.is_zero(cost) else abs(cost)) or 1e-300

    def record(self, cost: float, gap: float, steps: int) -> None:
        self.history.append({"cost": cost, "optimality_gap": gap if gap < np.inf else None, "steps": steps})
        self.remaining -= 1
        self.monitor.advance()


class Objective(ABC):
    """The cost as a function of finitely many variables."""

    variables: Variables
    search: Search
    steps: int

    @abstractmethod
    def evaluate(self, z: Floats) -> Trial | None:
        """The cost and its derivatives, or None where they do not exist."""

    def gap(self, trial: Trial) -> float:
        """∫ Σ ∂J/∂u·(u − ū) dt / |J|. For a convex problem this bounds how far the cost is from the least."""
        variables = self.variables
        gain = first_order_gain(trial.z, trial.gradient, variables.low, variables.high, variables.sizes(trial.z))
        return gain / self.search.scale(trial.cost)

    def metric(self, trial: Trial) -> Floats:
        """A diagonal guess at the Hessian. Where H is linear in a control, the gradient's size stands in."""
        variables = self.variables
        pull = np.bincount(variables.owner, np.abs(trial.gradient), len(variables.spans)) / variables.durations
        floor = (0.2 * pull + 1e-9 * trial.mass / variables.durations + 1e-300)[variables.owner] * variables.weights
        return np.asarray(np.maximum(trial.curvature, floor / variables.sizes(trial.z)))
