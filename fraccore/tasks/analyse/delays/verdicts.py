"""The stability of an equilibrium of a model with delays, and the lag and the order at which it is lost."""

from dataclasses import replace

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.linearity import is_linear
from fraccore.tasks.analyse.delays.characteristic import MOST_POINTS, Characteristic, count_unstable_roots
from fraccore.tasks.analyse.delays.crossings import critical_delay, first_unstable_order
from fraccore.tasks.analyse.delays.lagged import Lagged
from fraccore.tasks.analyse.delays.transit import Transit
from fraccore.tasks.analyse.steady.stability import growth_rates, outgrows_operator, reduced_jacobian, spectrum

_NEARLY_ZERO = 1e-9
"""An eigenvalue at rest below this share of the matrices' norm is a root at 0, which leaves stability undecided."""
_POINTS_PER_ORDER = 5000
_MOST_STATES_FOR_ORDERS = 20
"""The critical order takes about fifty counts, so each gets fewer points, and a larger model gets none."""


class DelayedEquilibrium:
    """An equilibrium of a model with delays. Its Jacobian must be finite."""

    def __init__(self, lagged: Lagged, point: Floats) -> None:
        field = lagged.field
        self.lagged = lagged
        self.transit = Transit(lagged)
        self.system = lagged.linearised(point)
        self._eigenvalues, _ = spectrum(reduced_jacobian(field, field.rates.jacobian(point)))
        self._degenerate = bool((np.abs(self._eigenvalues) <= _NEARLY_ZERO * self.system.norm).any())

    def _may_drift(self, system: Characteristic) -> bool:
        """Return whether the roots at 0 may move the state, so that having no others does not make it stable."""
        if self._degenerate:
            return True
        if not len(self.lagged.field.conservation_laws):
            return False
        if len(set(system.orders)) > 1:
            return True
        return self.transit.exists and (system.orders[0] > 1 or not self.transit.is_balanced)

    def _count(self, system: Characteristic, most_points: int = MOST_POINTS) -> float | None:
        """Count the unstable roots. A lag of 0 is part of the present."""
        is_past = system.lags > 0
        present = system.present + system.past[~is_past].sum(axis=0)
        if not is_linear(self.lagged.field.problem.model) and outgrows_operator(system.a, present):
            return None
        system = replace(system, present=present, past=system.past[is_past], lags=system.lags[is_past])
        return count_unstable_roots(system, degenerate=self._degenerate, most_points=most_points)

    def _is_stable(self, system: Characteristic, most_points: int = MOST_POINTS) -> bool | None:
        return self._verdict(system, self._count(system, most_points))

    def count_and_verdict(self) -> tuple[float | None, bool | None]:
        """Return the number of unstable roots, and what `is_stable` would."""
        count = self._count(self.system)
        return count, self._verdict(self.system, count)

    def _verdict(self, system: Characteristic, count: float | None) -> bool | None:
        if count is None or (count == 0 and self._may_drift(system)):
            return None
        return count == 0

    def is_stable(self) -> bool | None:
        """Return whether it is stable, or None where linearisation or the count cannot tell."""
        return self._is_stable(self.system)

    def _is_stable_at(self, order: float) -> bool | None:
        a, b, orders = np.outer(self.lagged.problem.integral_form(order), np.ones(len(self.system.a)))
        return self._is_stable(replace(self.system, a=a, b=b, orders=orders), _POINTS_PER_ORDER)

    def critical_order(self, highest: float) -> float | None:
        """Return the lowest order at which these Jacobians lose stability: infinite if none, and None if unknown."""
        has_real_root = len(growth_rates(self._eigenvalues)) % 2 == 1 and not self.transit.exists
        if has_real_root and not (self.system.a.any() and is_linear(self.lagged.field.problem.model)):
            return 0.0
        if len(self.system.a) > _MOST_STATES_FOR_ORDERS:
            return None
        return first_unstable_order(self._is_stable_at, highest)

    @property
    def moves_with_lag(self) -> bool:
        """Whether the equilibrium or its Jacobians may be others at another lag."""
        return self.lagged.lag_shapes_rates or self.transit.counts

    def critical_delay(self) -> float | None:
        """Return the least lag at which these Jacobians are unstable: infinite if none, and None if unknown."""
        without_delay = self._is_stable(replace(self.system, lags=np.zeros(1)))
        if without_delay is None:
            return None
        return critical_delay(self.system) if without_delay else 0.0
