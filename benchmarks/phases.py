"""Solves an ordinary differential equation with SciPy, one smooth phase after another."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from benchmarks.known import Curves
from fraccore.core.arrays import Floats

Slope = Callable[[Floats], ArrayLike]


class Phases:
    """A solution from time 0, which grows by a phase at a time. Its states should be no larger than about 1."""

    def __init__(self, start: Sequence[float] | Floats, horizon: float) -> None:
        self.state = np.array(start, dtype=float)
        self.horizon = horizon
        self.ends: list[float] = []
        self._pieces: list[Curves] = []

    def follow(self, slope: Slope, until: Callable[[Floats], float] = lambda _: 1.0) -> None:
        """Follow the slope until the function `until` changes sign, or to the horizon."""
        now = max(self.ends, default=0.0)
        if now >= self.horizon:
            return

        def event(_: float, y: Floats) -> float:
            return until(y)

        event.terminal = True  # type: ignore[attr-defined]
        span = (now, self.horizon)
        solution = solve_ivp(
            lambda _, y: slope(y), span, self.state, "DOP853", dense_output=True, events=event, rtol=3e-14, atol=1e-24
        )
        if not solution.success:
            raise ArithmeticError(solution.message)
        self.state = solution.y[:, -1]
        self.ends.append(float(solution.t[-1]))
        self._pieces.append(solution.sol)

    def __call__(self, times: Floats) -> Floats:
        """Return the states as [state, time]."""
        values = np.empty((len(self.state), len(times)))
        owners = np.searchsorted(self.ends[:-1], times)
        for owner in np.unique(owners):
            values[:, owners == owner] = self._pieces[owner](times[owners == owner])
        return values
