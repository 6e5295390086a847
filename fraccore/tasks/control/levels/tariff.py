"""A cost that no draw changes and that adds up over the blocks, so that a plan's cost needs no simulation."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.graph import Varies, ancestry
from fraccore.model.hamiltonian import rows
from fraccore.model.problem import Problem
from fraccore.tasks.control.levels.ladder import Plans
from fraccore.tasks.control.levels.space import PlanSpace


class Tariff(NamedTuple):
    """The cost of one plan, and what each level in each block adds to that."""

    base: float
    surcharges: Floats
    """[block, level]."""

    def costs(self, plans: Plans) -> Floats:
        return np.asarray(self.base + self.surcharges[np.arange(plans.shape[1]), plans].sum(axis=1))


def _is_certain_and_additive(problems: Sequence[Problem]) -> bool:
    """Return whether the cost reads only the time, one free control as it is now, and what all the draws share."""
    first = problems[0]
    model = first.model
    name, *others = first.scenario.free_controls
    if others or model.past_of_control(name):
        return False
    read = set(ancestry([rows(model).along[0], rows(model).at_end[0]]))
    if any(node.varies & Varies.STATE for node in read):
        return False
    constants = [node for node in read if node in first.values]
    schedules = [place for place, node in enumerate(model.schedules) if node in read]

    def numbers(problem: Problem) -> list[object]:
        listed = [(problem.schedules[at].times.tolist(), problem.schedules[at].values.tolist()) for at in schedules]
        return [*(problem.values[node] for node in constants), *listed]

    shared = numbers(first)
    return all(problem.model is model and numbers(problem) == shared for problem in problems)


def tariff_of(problems: Sequence[Problem], space: PlanSpace, cost_of: Callable[[Plans], float]) -> Tariff | None:
    """Return the tariff of the draws' `problems`, if they have one. `cost_of` prices a plan in any one of them."""
    if not _is_certain_and_additive(problems):
        return None
    plan = space.rounded(space.high)
    base = cost_of(plan)
    surcharges = np.zeros(space.values.shape)
    for block, level in np.argwhere(space.allowed):
        changed = plan.copy()
        changed[block] = level
        surcharges[block, level] = cost_of(changed) - base
    return Tariff(base, surcharges) if np.isfinite(surcharges).all() else None
