"""Projected L-BFGS, which stops on the optimality gap.

A gap of 1e-6 takes steps that change the cost by 1e-12 of itself or less, which is lost in rounding. A
line search on the cost alone stalls there, so such steps are judged by the slope (Hager and Zhang).
"""

import numpy as np

from fraccore.control.objective import Objective, Trial
from fraccore.scenario.arrays import Floats
from fraccore.solvers.descent import direction

_MEMORY = 20


def _line_search(objective: Objective, trial: Trial, step: Floats, noise: float) -> Trial | None:
    share = 1.0
    for _ in range(25):
        z = objective.variables.clip(trial.z + share * step)
        moved = z - trial.z
        slope = float(trial.gradient @ moved)
        found = objective.evaluate(z) if slope < 0 else None
        if found is None or found.exploits_mesh(trial):
            share *= 0.25
            continue
        rise, new_slope = found.cost - trial.cost, float(found.gradient @ moved)
        if abs(rise) <= noise * trial.mass:
            rise = (slope + new_slope) / 2
        if rise <= 1e-4 * slope:
            return found
        share *= min(max(slope / (2 * (slope - rise)), 0.1), 0.5)
    return None


def quasi_newton(objective: Objective, trial: Trial, target: float, limit: int, noise: float) -> Trial:
    """Descend until the gap is at most `target`, for up to `limit` iterations.

    It stops early once the mesh needs refining. `noise` is the relative rounding of the cost. The trial
    returned is the one last evaluated.
    """
    variables, search = objective.variables, objective.search
    steps, changes = np.empty((2, _MEMORY, len(trial.z)))
    kept, boost, gap, started = 0, 1.0, objective.gap(trial), len(search.history)
    for _ in range(limit):
        if gap <= target or search.remaining <= 0:
            break
        metric = objective.metric(trial)
        step = direction(
            trial.z, trial.gradient, metric, variables.low, variables.high, steps[:kept], changes[:kept], boost
        )
        found = _line_search(objective, trial, step, noise)
        if found is None:
            trial = objective.evaluate(trial.z) or trial
            if not kept and boost == 1:
                break
            kept, boost = 0, 1.0
            continue
        moved, change = found.z - trial.z, found.gradient - trial.gradient
        if moved @ change > 1e-8 * -(moved @ trial.gradient):
            if kept == _MEMORY:
                steps[:-1], changes[:-1], kept = steps[1:], changes[1:], kept - 1
            steps[kept], changes[kept], kept = moved, change, kept + 1
        else:
            kept, boost = 0, min(8 * boost, 1e12)
        trial, gap = found, objective.gap(found)
        search.record(trial.cost, gap, objective.steps)
        if trial.error > 0.001 * trial.mass and len(search.history) > started + 2:
            break
    return trial
