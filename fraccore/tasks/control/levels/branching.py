"""Branch and bound, for controls with levels beside others. Each node is a relaxed problem on a coarse mesh."""

import heapq
import math
from itertools import count
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.tasks.control.levels.ladder import Plans
from fraccore.tasks.control.levels.moves import roundings
from fraccore.tasks.control.levels.relaxation import ConfinedMethod, block_variables, confined, portion
from fraccore.tasks.control.levels.space import PlanSpace
from fraccore.tasks.control.method import NEARLY_FEASIBLE, Guess, Stage
from fraccore.tasks.control.optimum import ControlOptimum
from fraccore.tasks.control.tolerances import COARSE_MARGIN

_GAP = 1e-4
"""Of the cost. A node that cannot gain this much is left."""
_TARGET = 1e-4
_WARM_GAIN = 1e-3
_ITERATIONS = 60
_SEARCHING = 0.8
"""The share of the work left that the tree may take. The rest is for refining its best plan."""
_ROUNDING_INTERVAL = 8
"""Nodes. Rounding finds plans to fall back on, should the work run out."""
_FIRST_ROUNDINGS = 9
_FALLBACKS = 3


class _Node(NamedTuple):
    bound: float
    number: int
    space: PlanSpace
    stage: Stage


def is_better(optimum: ControlOptimum, best: ControlOptimum | None, tolerance: float) -> bool:
    """Return whether an optimum violates less than `best`, or both are feasible and it is plainly cheaper."""
    if best is None:
        return True
    if max(optimum.excess, best.excess) > tolerance:
        return optimum.excess < best.excess
    return optimum.cost < best.cost - tolerance * abs(best.cost)


def _block_values(node: _Node) -> Floats:
    return node.stage.evaluation.price.z[block_variables(node.space, node.stage.programme.variables)]


def _halves(node: _Node) -> list[PlanSpace]:
    """Split the levels of the block that rounding moves furthest."""
    space = node.space
    values = _block_values(node)
    ranges = space.high - space.low
    distances = np.abs(space.values_of(space.rounded(values, 0.0)) - values)
    block = int(np.argmax(np.where(ranges > 0, distances / ranges, -1)))
    levels = space.values[block]
    lower = (levels <= max(values[block], space.low[block])) & (levels < space.high[block])
    halves = []
    for side in (lower, ~lower):
        allowed = space.allowed
        allowed[block] &= side
        halves.append(space.narrowed(allowed))
    return [half for half in halves if half.count]


class Tree:
    """Takes the node of least bound first. A node with one plan is a leaf, and taking it refines its other controls."""

    def __init__(self, method: ConfinedMethod) -> None:
        self.method = method
        self.search = method.search
        self.best: ControlOptimum | None = None
        self._cutoff = math.inf
        self._open: list[_Node] = []
        self._leaves: dict[bytes, _Node] = {}
        self._refined: set[int] = set()
        self._numbers = count()
        self._is_whole = True
        """Whether every node could be solved."""

    def _add(self, space: PlanSpace, parent: Stage) -> _Node | None:
        """Solve a relaxed problem, starting from a wider one."""
        key = space.low.tobytes()
        if space.count == 1 and key in self._leaves:
            return None
        near = parent.evaluation
        programme = confined(parent.programme, space)
        price = programme.price(programme.box.clip(near.price.z), near)
        start = None if price is None else programme.differentiate(price, near.multipliers, near)
        if start is None:
            self._is_whole = False
            return None
        stage = self.method.descend(programme, start, _TARGET, _WARM_GAIN, _ITERATIONS)
        node = _Node(stage.cost - stage.gap * self.search.scale(stage.cost), next(self._numbers), space, stage)
        if space.count == 1:
            self._leaves[key] = node
        if stage.violation <= NEARLY_FEASIBLE:
            heapq.heappush(self._open, node)
        return node

    def _add_plans(self, plans: Plans, parent: Stage) -> None:
        for plan in plans:
            if not (self._leaves and self.search.is_spent):
                self._add(self.method.space.only(plan), parent)

    def plant(self, guess: Guess) -> None:
        """Add a root: the whole relaxed problem, descended from one of its local optima."""
        space = self.method.space
        stage = self.method.begin(guess, _ITERATIONS, _WARM_GAIN)
        root = None if stage is None else self._add(space, stage)
        if root is not None:
            self._add_plans(roundings(space, _block_values(root))[:_FIRST_ROUNDINGS], root.stage)

    def _refine(self, leaf: _Node) -> None:
        """Optimise a leaf's other controls to the tolerance, and keep it if it is the best so far."""
        if leaf.number in self._refined:
            return
        self._refined.add(leaf.number)
        tolerance = self.method.tolerance
        optimum = self.method.within(leaf.space).optimum_near(leaf.stage.as_guess)
        if optimum is None:
            self._is_whole = False
        elif is_better(optimum, self.best, tolerance):
            self.best = optimum
            if optimum.excess <= tolerance:
                doubt = COARSE_MARGIN * max(leaf.stage.cost - optimum.cost, 0)
                self._cutoff = optimum.cost + doubt - _GAP * self.search.scale(optimum.cost)

    def _fall_back(self) -> None:
        """Refine the best leaves until one keeps the constraints."""

        def rank(leaf: _Node) -> tuple[float, float]:
            return (max(leaf.stage.violation, _TARGET), leaf.stage.cost)

        for leaf in sorted(self._leaves.values(), key=rank)[:_FALLBACKS]:
            self._refine(leaf)
            if self.best and (self.best.excess <= self.method.tolerance or leaf.stage.violation > NEARLY_FEASIBLE):
                return

    def grow(self, max_nodes: int) -> bool:
        """Search until no node can beat `best`, and say whether that point was reached."""
        budget = portion(self.search, _SEARCHING)
        reserve = self.search.remaining - budget.remaining
        for taken in range(max_nodes):
            if not self._open or self._open[0].bound >= self._cutoff:
                break
            if self.search.remaining <= reserve or budget.is_late:
                break
            self.search.monitor.advance(taken / max_nodes)
            node = heapq.heappop(self._open)
            if node.space.count == 1:
                with self.search.monitor.stage(0, 0):
                    self._refine(node)
                continue
            if taken % _ROUNDING_INTERVAL == 0:
                self._add_plans(node.space.rounded(_block_values(node))[None], node.stage)
            for half in _halves(node):
                self._add(half, node.stage)
        is_done = not self._open or self._open[0].bound >= self._cutoff
        self._fall_back()
        self.search.ran_late |= budget.ran_late
        return is_done and self._is_whole
