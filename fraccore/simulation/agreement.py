"""Tightens the steps' tolerance until two solves on different meshes agree."""

import math
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.simulation.attempts import Attempt, PlainAttempts
from fraccore.simulation.diagnosis import failure
from fraccore.simulation.solution import relative_error
from fraccore.solvers.adaptive import DONE, TOO_MANY_STEPS
from fraccore.solvers.dense import sample

# The tolerance of each step, from one solve to the next.
_FIRST_LOOSENESS = 2
"""The first solve is only a check on the second, so it may be looser than what is asked for."""
_TIGHTEST = 1e-15
_NEAR_ROUNDING = 1e-13
"""Below this, an error that does not halve is rounding, and tightening further is no use."""
_SAFETY = 0.3
_MIN_TIGHTENING = 1 / 12
"""Two solves must differ this much for their difference to measure the looser one's error."""

# The longest step, over the horizon. It changes too, so that two solves never share a mesh.
_FIRST_LONGEST = 0.25
_LONGEST_FACTOR = 0.73

_MAX_SOLVES = 8
_MAX_FAILURES = 2
"""A loose solve may fail where a tighter one succeeds, so one failure is forgiven."""
_PROGRESS_LEFT = 0.6
"""The share of the remaining progress that each solve leaves to later ones."""
_VANISHING = 3
"""A state that is this much smaller than in the looser solve, and negligible, is only the width of a ramp."""


class Finished(NamedTuple):
    """A solve that reached the horizon, and its states at the output times."""

    attempt: Attempt
    states: Floats

    def sizes(self) -> Floats:
        """Return each state's largest size, at the output times or between them."""
        means = self.attempt.steps.coefficients[:, :, 0]
        return np.maximum(np.abs(self.states).max(axis=1), np.abs(means).max(axis=0))

    def error_against(self, looser: "Finished", tolerance: float) -> float:
        """Return the largest difference of any state, over its size."""
        count = self.attempt.state_count
        sizes = self.sizes()[:count]
        noise = self.attempt.steps.noise[:count]
        if count < len(self.states):
            is_vanishing = (_VANISHING * sizes < looser.sizes()[:count]) & (sizes < tolerance * sizes.max())
            noise = np.where(is_vanishing, np.inf, noise)
        return relative_error(self.states[:count], looser.states[:count], sizes, noise)


def _tighten(step_tolerance: float, error: float, tolerance: float, max_tightening: float) -> float:
    """Return the next solve's tolerance for each step, given the error so far, which is infinite if unknown."""
    factor = _MIN_TIGHTENING
    if error != math.inf:
        factor = min(max(_SAFETY * tolerance / error, max_tightening), _MIN_TIGHTENING)
    return max(step_tolerance * factor, _TIGHTEST)


def solve_until_agreed(attempts: PlainAttempts, tolerance: float) -> tuple[Finished, float]:
    """Tighten until two solves agree to `tolerance`, or cannot. Return the tighter, and their difference."""
    stepping = attempts.stepping
    step_tolerance = min(_FIRST_LOOSENESS * tolerance, attempts.loosest)
    longest = _FIRST_LONGEST
    best: Finished | None = None
    error = math.inf
    failures = 0
    for number in range(_MAX_SOLVES):
        with stepping.monitor.stage(1 - _PROGRESS_LEFT**number, 1 - _PROGRESS_LEFT ** (number + 1)):
            attempt = attempts.attempt(step_tolerance, longest)
        last_error = error
        is_tightest = step_tolerance == _TIGHTEST

        if attempt.steps.status == DONE:
            finished = Finished(attempt, sample(attempt.path, stepping.times))
            if best is not None:
                error = finished.error_against(best, tolerance)
            best = finished
        else:
            failures += 1
            is_out_of_steps = attempt.steps.status == TOO_MANY_STEPS
            if failures == _MAX_FAILURES or is_out_of_steps or is_tightest:
                # A lone success among failures may have stepped over a singularity.
                if best is None or (error == math.inf and not is_out_of_steps):
                    raise failure(stepping.problem, attempt.without_weights()[0], attempts.signals)
                break

        has_stalled = step_tolerance < _NEAR_ROUNDING and error > last_error / 2
        if error <= tolerance or is_tightest or has_stalled:
            break
        step_tolerance = _tighten(step_tolerance, error, tolerance, attempts.max_tightening)
        longest *= _LONGEST_FACTOR
    assert best is not None
    return best, error
