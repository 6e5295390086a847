"""The default method: adaptive solves, each checked against a looser one. A solution may slide along a threshold."""

import math
from contextlib import suppress

from fraccore.core.errors import Failed
from fraccore.model.mixing import TooManyCases
from fraccore.model.thresholds import has_thresholds
from fraccore.simulation.attempts import Attempt, PlainAttempts, Stepping
from fraccore.simulation.conclusion import conclude
from fraccore.simulation.sliding import RampedAttempts
from fraccore.simulation.solution import Solution
from fraccore.solvers.adaptive import CHATTERING, DONE, TOO_MANY_STEPS
from fraccore.solvers.dense import Trajectory
from fraccore.solvers.system import Signals

_FEW_SWITCHES = 40
_FEW_STEPS = 5000
"""A model with thresholds is suspected of sliding once it takes this many of either."""
_Outcome = tuple[Solution, Trajectory] | Failed


def _outcome(attempts: PlainAttempts, tolerance: float) -> _Outcome:
    try:
        return conclude(attempts, tolerance)
    except Failed as failure:
        return failure


def _error(outcome: _Outcome) -> float:
    if isinstance(outcome, Failed) or outcome[0].convergence["error_estimate"] is None:
        return math.inf
    return outcome[0].convergence["error_estimate"]


def _rank(outcome: _Outcome) -> tuple[bool, float]:
    return isinstance(outcome, Failed), _error(outcome)


class Integrator(Stepping):
    """Solves one problem, under any signals, to be read at `times`."""

    def solve(self, signals: Signals, tolerance: float) -> tuple[Solution, Trajectory]:
        """Solve to within `tolerance`, and read the solution."""
        if not has_thresholds(self.problem.model):
            return conclude(PlainAttempts(self, signals), tolerance)
        outcome = min(self._with_thresholds(signals, tolerance), key=_rank)
        if isinstance(outcome, Failed):
            raise outcome
        return outcome

    def _with_thresholds(self, signals: Signals, tolerance: float) -> list[_Outcome]:
        """Solve as written, then with ramps, then as written with more patience, until one way is accurate.

        Of failures, the first listed is to be believed: a solution that only seems to blow up has been slid past.
        """
        plain = PlainAttempts(self, signals, _FEW_SWITCHES, _FEW_STEPS)
        outcomes = [_outcome(plain, tolerance)]
        assert plain.latest is not None
        if _error(outcomes[0]) > tolerance:
            with suppress(TooManyCases):
                outcomes.insert(0, _outcome(RampedAttempts(self, signals, plain.latest.path), tolerance))
        if _error(outcomes[0]) > tolerance and plain.latest.steps.status in (CHATTERING, TOO_MANY_STEPS):
            outcomes.append(_outcome(PlainAttempts(self, signals), tolerance))
        return outcomes

    def solve_once(self, signals: Signals, tolerance: float, longest: float) -> Attempt:
        """Solve with no check but that of each step, sliding if need be. A search compares many such solves."""
        if has_thresholds(self.problem.model):
            plain = PlainAttempts(self, signals, _FEW_SWITCHES, _FEW_STEPS).attempt(tolerance, longest)
            if plain.steps.status == DONE:
                return plain
            with suppress(TooManyCases):
                sliding = RampedAttempts(self, signals, plain.path).attempt_within(tolerance, longest)
                if sliding.steps.status == DONE:
                    return sliding
        return PlainAttempts(self, signals).attempt(tolerance, longest)
