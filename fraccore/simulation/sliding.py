"""Solves of a problem with its thresholds as ramps, which narrow as the tolerance tightens.

A ramp changes the solution in proportion to its width, so comparing two solves measures that error too.
"""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.calculus import rounding
from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node
from fraccore.model.model import Model
from fraccore.model.ramps import ramped
from fraccore.model.thresholds import thresholds_of
from fraccore.simulation.attempts import MEMORY_SHARE, Attempt, PlainAttempts, Stepping
from fraccore.simulation.diagnosis import step_starts
from fraccore.simulation.machine import function_of
from fraccore.solvers.adaptive import LENGTH, OFFSET, Steps
from fraccore.solvers.dense import Trajectory, observe
from fraccore.solvers.system import EPSILON, Signals

_WIDTH_PER_TOLERANCE = 100
"""A ramp is this much wider than a step's error, so that a solution is never put on the wrong side of it."""
_MARGIN_PER_NOISE = 10
_ROUNDING = 10 * EPSILON
"""A ramp's margin is this many times the noise in its gap: rounding, and below order 1 the memory's error."""
_MAX_MARGIN = 0.2
_TIGHTEST_ALONE = 1e-13
"""A solve that no other can stand in for keeps clear of rounding."""
_MAX_SWITCHES = 50_000
_CANCELLED = 0.1
"""A gap that is below this share of its terms is near its threshold."""
_SETTLED = 1e-5
"""The share of the time between two origins after which rounding and a line's error are both about 1e-9."""
_UNEVEN = 1.5
"""Every other ramp is this much wider, and in the next solve the rest are. Where several thresholds meet and do not
fix their weights, two solves then disagree."""


@once_per_model
def _gaps_and_terms(model: Model, gaps: tuple[Node, ...]) -> list[Node]:
    return [*gaps, *rounding(gaps)]


def _scale(gap: Floats, terms: Floats) -> float:
    """Return the size against which a gap counts as small, given its values from time 0 on, and its terms' sizes.

    For I − 0.05 that is the size of the terms where they cancel. S − 0 has no such size, and takes that of S.
    """
    is_known = np.isfinite(gap) & np.isfinite(terms) & (terms > 0)
    if not is_known.any():
        return 1.0
    shares = np.abs(gap[is_known]) / terms[is_known]
    if shares.min() < _CANCELLED:
        return float(terms[is_known][np.argmin(shares)])
    return float(terms[is_known].max())


def _settle_weights(steps: Steps, ramp_count: int) -> None:
    """Replace the weights in the tiny steps after each origin by the line that they follow just afterwards.

    At order 1 a weight jumps at an origin. The steps that resolve it magnify rounding into false peaks.
    """
    mesh = steps.mesh
    weights = steps.coefficients[:, -ramp_count:]
    origins = np.flatnonzero(mesh[:, OFFSET] == 0)
    for first, stop in pairwise([*origins.tolist(), len(mesh)]):
        offsets = mesh[first:stop, OFFSET]
        lengths = mesh[first:stop, LENGTH]
        settled = int(np.searchsorted(offsets, _SETTLED * (offsets[-1] + lengths[-1])))
        if settled < stop - first:
            middles = offsets + lengths / 2
            mean, tilt = weights[first + settled, :, :2].T
            # The second Legendre polynomial is √3·(2x − 1) on a step from 0 to 1.
            slope = 2 * math.sqrt(3) * tilt / lengths[settled]
            early = weights[first : first + settled]
            early[:] = 0
            early[:, :, 0] = mean + np.outer(middles[:settled] - middles[settled], slope)
            early[:, :, 1] = np.outer(lengths[:settled] / lengths[settled], tilt)


class RampedAttempts(PlainAttempts):
    """Sizes each solve's ramps from the solve before, which is at first the plain one that `failed`."""

    loosest = 1e-7
    max_tightening = 0.02
    why_missed = (
        "A condition on the state may switch ever faster, as when it acts only through other states. "
        "Smoothing it, with tanh say, would help."
    )

    def __init__(self, stepping: Stepping, signals: Signals, failed: Trajectory) -> None:
        super().__init__(stepping, signals, _MAX_SWITCHES)
        problem = stepping.problem
        thresholds = thresholds_of(problem)
        self.model = ramped(problem.model, thresholds)
        self.gaps_and_terms = function_of(problem, _gaps_and_terms(problem.model, thresholds.gaps))
        self.before = failed
        self.count = 0

    def _read_gaps(self) -> tuple[Floats, Floats]:
        """Return the gaps and their terms' sizes as [threshold, time]: at 0, and in each step of the solve before."""
        path = self.before
        times = np.append(0.0, step_starts(path.mesh, self.signals) + path.mesh[:, LENGTH] / 2)
        states = np.column_stack([path.initial, path.coefficients[:, :, 0].T])
        gaps, terms = np.split(observe(self.gaps_and_terms, self.signals, np.maximum.accumulate(times), states), 2)
        return gaps, terms

    def _margin(self, tolerance: float) -> float:
        noise = _ROUNDING
        if self.stepping.operator.order.min() < 1:
            noise = max(noise, MEMORY_SHARE * tolerance)
        return min(_MARGIN_PER_NOISE * noise / (_WIDTH_PER_TOLERANCE * tolerance), _MAX_MARGIN)

    def attempt_within(self, accuracy: float, longest: float) -> Attempt:
        """Solve once, with ramps that change the solution by about `accuracy`."""
        return self.attempt(max(min(accuracy, self.loosest) / _WIDTH_PER_TOLERANCE, _TIGHTEST_ALONE), longest)

    def attempt(self, tolerance: float, longest: float) -> Attempt:
        original = self.stepping.problem
        gaps, terms = self._read_gaps()
        widths = _WIDTH_PER_TOLERANCE * tolerance * np.array([_scale(*pair) for pair in zip(gaps, terms, strict=True)])
        if len(widths) > 1:
            widths[self.count % 2 :: 2] *= _UNEVEN
        self.count += 1
        numbers = [*original.numbers, self._margin(tolerance), *widths.tolist()]
        problem = replace(
            original, model=self.model, numbers=numbers, values=original.values | {self.model.graph.zero: 0.0}
        )

        stepping = Stepping(problem, self.stepping.times, self.stepping.monitor)
        steps = stepping.attempt(self.signals, tolerance, longest, self.max_switches, self.stepping.max_steps)
        # At time 0 itself, each condition simply holds or does not.
        initial = np.append(self.stepping.initial, gaps[:, 0] > 0)
        if self.stepping.operator.order.min() == 1 and not self.stepping.operator.a.any():
            _settle_weights(steps, len(widths))
        self.latest = Attempt(problem, steps, Trajectory(steps.mesh, steps.coefficients, self.signals, initial))
        if len(steps.mesh) > 0:
            self.before = self.latest.without_weights()[1]
        return self.latest
