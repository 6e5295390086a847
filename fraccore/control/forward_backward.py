"""The papers' sweep: states forward, costates back, then a share of the control that minimises H."""

import numpy as np

from fraccore.control.objective import Objective, Trial
from fraccore.scenario.arrays import Floats


def control_law(objective: Objective, trial: Trial) -> Floats:
    """At each time, the allowed control that minimises H: exactly if H is quadratic or linear in it."""
    variables = objective.variables
    towards = np.where(trial.gradient > 0, variables.low, variables.high)
    linear = np.where(np.isfinite(towards), towards, trial.z - np.sign(trial.gradient) * variables.sizes(trial.z))
    convex = trial.curvature > 0
    newton = trial.z - trial.gradient / np.where(convex, trial.curvature, 1.0)
    return variables.clip(np.where(convex | (trial.gradient == 0), newton, linear))


def relative_change(objective: Objective, trial: Trial) -> float:
    """How far the control law is from the control, over its size."""
    weights, law = objective.variables.weights, control_law(objective, trial)
    return float(weights @ np.abs(law - trial.z) / (weights @ np.maximum(np.abs(law), np.abs(trial.z)) + 1e-300))


def forward_backward(objective: Objective, trial: Trial, target: float, limit: int, relaxation: float | None) -> Trial:
    """Sweep until the relative change and the gap are at most `target`, for up to `limit` sweeps.

    Without a `relaxation`, the share follows Aitken's rule, which halves an oscillation and doubles a crawl.
    """
    search, variables, share = objective.search, objective.variables, relaxation or 0.5
    move = control_law(objective, trial) - trial.z
    for _ in range(limit):
        if max(objective.gap(trial), relative_change(objective, trial)) <= target or search.remaining <= 0:
            break
        found = objective.evaluate(variables.clip(trial.z + share * move))
        if found is None or found.exploits_mesh(trial):
            search.remaining, share = search.remaining - 1, share / 2
            if relaxation or share < 1e-9:
                return objective.evaluate(trial.z) or trial
            continue
        trial, before, move = found, move, control_law(objective, found) - found.z
        if not relaxation:
            weighted = (move - before) * variables.weights / variables.sizes(trial.z) ** 2
            aitken = -share * float(before @ weighted) / (float((move - before) @ weighted) + 1e-300)
            share = min(max(aitken, share / 10) if aitken > 0 else share, 2 * share, 1.0)
        search.record(trial.cost, objective.gap(trial), objective.steps)
    return trial
