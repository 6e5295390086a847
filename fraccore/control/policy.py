"""A control as straight pieces, which any solver can be driven by, and as the schedules that a result reports."""

import math
from typing import Any, NamedTuple

import numpy as np

from fraccore.control.machinery import Machinery
from fraccore.control.mesh import Mesh, subdivided
from fraccore.optimise.programme import TINY
from fraccore.scenario.arrays import Flags, Floats
from fraccore.scenario.document import Scenario
from fraccore.scenario.results import PolicySchedule
from fraccore.simulation.signals import resting_coefficients
from fraccore.solvers.legendre import TO_COEFFICIENTS, TO_PROBE_SLOPES, TO_SLOPE, basis
from fraccore.solvers.system import Signals

_ROUNDING = 1e-12
"""Of a control's size."""
_SHARP_JUMP = 0.02
"""Of a control's size. After a larger jump, a solver starts again with short steps."""
_FREE_DEVIATION = 0.15
"""Times the root of the tolerance: how far a chord may stray from an optimum, where the cost is flat."""
_FORCED_DEVIATION = 0.3
"""Times the tolerance: how far it may stray from a bound or a `value` that bends."""
_LEAST_DEVIATION = 3e-8
_BLOCK_LEEWAY = 1e-6
"""Of a control's size. A bound that bends may dip this far under a block, between the times at which it was read."""
_SHORT_STEP_RELIEF = 30.0
_MAX_CHORDS = 200
"""On one step."""
_TO_BENDS = TO_SLOPE @ TO_PROBE_SLOPES
_TO_CURVATURE = TO_SLOPE @ TO_SLOPE


class Policy(NamedTuple):
    """Every control, straight on each piece between `edges`. The other arrays are [piece, control]."""

    edges: Floats
    starts: Floats
    ends: Floats
    free: Flags

    def signals(self, machinery: Machinery) -> Signals:
        layout = machinery.system.layout
        resting = machinery.resting
        edges = np.append(self.edges, 2 * self.edges[-1])
        coefficients = resting_coefficients(machinery.problem, edges)
        proposed = coefficients[:, layout.controls - layout.signals : layout.free - layout.signals]
        proposed[:-1, :, 0] = self.starts + (self.ends - self.starts) / 2
        proposed[:-1, :, 1] = (self.ends - self.starts) / (2 * math.sqrt(3))
        proposed[-1, :, 0] = self.ends[-1]
        free = coefficients[:, layout.free - layout.signals : layout.counting - layout.signals, 0]
        free[:-1] = self.free
        free[-1] = self.free[-1]
        sharp = np.zeros(len(edges), bool)
        jumps = np.abs(self.starts[1:] - self.ends[:-1])
        sharp[1:-2] = (jumps > _SHARP_JUMP * np.abs(self.starts).max(axis=0)).any(axis=1)
        sharp[np.searchsorted(self.edges, resting.edges[resting.sharp]).clip(max=len(self.edges) - 1)] = True
        return Signals(edges, sharp, coefficients)

    def schedule(self, control: int) -> PolicySchedule:
        """One control as a schedule, without the knots that change nothing."""
        starts = self.starts[:, control]
        ends = self.ends[:, control]
        if np.array_equal(starts, ends):
            changes = np.diff(starts, prepend=np.nan) != 0
            return {"times": self.edges[:-1][changes].tolist(), "values": starts[changes].tolist(), "between": "step"}
        lengths = np.diff(self.edges)
        slopes = (ends - starts) / lengths
        jumps = starts[1:] != ends[:-1]
        bends = np.abs(np.diff(slopes)) * np.minimum(lengths[1:], lengths[:-1]) > _ROUNDING * np.abs(starts).max()
        kept = np.column_stack([np.append(True, jumps), np.append(jumps | bends, True)])
        times = np.column_stack([self.edges[:-1], self.edges[1:]])[kept]
        return {"times": times.tolist(), "values": np.column_stack([starts, ends])[kept].tolist(), "between": "linear"}


def chords(mesh: Mesh, controls: Floats, tolerance: float) -> Policy:
    """Follow controls, given at the nodes of a mesh, by straight pieces so closely that the cost does not change."""
    free = mesh.free[..., None]
    count = controls.shape[1]
    values = np.concatenate([np.where(free, controls, mesh.default), mesh.low, mesh.high], axis=1)
    levels = values[..., 0]
    coefficients = np.nan_to_num(values - levels[..., None]) @ TO_COEFFICIENTS
    bends = np.abs(coefficients @ _TO_BENDS).max(axis=2)
    magnitudes = np.abs(values[:, :count])
    typical = np.sqrt(np.einsum("kcj,kj->c", magnitudes**2, mesh.weights) / mesh.edges[-1])
    sizes = np.maximum(magnitudes.max(axis=2), typical) + TINY
    bent = bends > 1e3 * _ROUNDING * np.tile(sizes, 3)
    on_bound = np.abs(values[:, count:] - np.tile(values[:, :count], (2, 1))).min(axis=2) <= 1e-3 * np.tile(sizes, 2)
    forced = ~mesh.free | (bent[:, count:] & on_bound).reshape(mesh.steps, 2, count).any(axis=1)
    relief = np.clip(np.sqrt(mesh.edges[-1] / mesh.steps / mesh.lengths), 1, _SHORT_STEP_RELIEF)[:, None]
    deviations = np.where(forced, _FORCED_DEVIATION * tolerance, _FREE_DEVIATION * math.sqrt(tolerance))
    deviations = np.maximum(deviations, _LEAST_DEVIATION) * relief * sizes
    parts = np.ceil(np.sqrt(bends[:, :count] / (8 * deviations)).max(axis=1, initial=0.0)).clip(1, _MAX_CHORDS)

    edges = subdivided(mesh.edges, parts)
    steps = np.searchsorted(mesh.edges, edges[:-1], "right") - 1
    # Moving each knot against the curvature gives a chord the mean of its curve.
    shifts = ~forced / (12 * parts[:, None] ** 2)
    coefficients[:, :count] -= shifts[..., None] * (coefficients[:, :count] @ _TO_CURVATURE)
    points = (np.column_stack([edges[:-1], edges[1:]]) - mesh.edges[steps, None]) / mesh.lengths[steps, None]
    knots = levels[steps, :, None] + coefficients[steps] @ basis(points).transpose(0, 2, 1)
    own, low, high = np.split(knots, 3, axis=1)
    rounding = _ROUNDING * sizes[steps, :, None]
    bounded = np.where(own <= low + rounding, low, np.where(own >= high - rounding, high, own))
    in_blocks = np.array(
        [control.every is not None for control in mesh.machinery.problem.scenario.controls.values()], bool
    )
    keeps_level = in_blocks[:, None] & (np.abs(bounded - own) <= _BLOCK_LEEWAY * sizes[steps, :, None])
    starts, ends = np.where(free[steps] & ~keeps_level, bounded, own).transpose(2, 0, 1)

    reach = np.where(bent[:, :count], 2 * deviations, _ROUNDING * sizes)[steps]
    joined = np.abs(starts[1:] - ends[:-1]) <= np.minimum(reach[1:], reach[:-1])
    middles = (starts[1:] + ends[:-1]) / 2
    starts[1:][joined] = ends[:-1][joined] = middles[joined]
    return Policy(edges, starts, ends, mesh.free[steps])


def policy_scenario(scenario: Scenario, schedules: dict[str, PolicySchedule]) -> dict[str, Any]:
    """The scenario that simulates a policy."""
    document = scenario.to_dict()
    document["task"] = "simulate"
    for key in ("compare", "decisions", "sensitivity"):
        document.pop(key, None)
    solver = document["solver"]
    for key in ("optimiser", "relaxation", "max_iterations", "time_limit"):
        solver.pop(key, None)
    for name in scenario.free_controls:
        control = document["controls"][name]
        control["value"] = schedules[name]
        for key in ("min", "max"):
            # A bound that changes is known only to rounding, so it could refuse the policy that keeps it.
            if not isinstance(control.get(key), float):
                control.pop(key, None)
        # Levels would stand in for a bound that was dropped, and could refuse the value outside the window.
        if any(key not in control for key in scenario.controls[name].given("min", "max")):
            control.pop("levels", None)
            control.pop("hold", None)
    return document
