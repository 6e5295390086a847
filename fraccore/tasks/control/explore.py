"""The wide search: descend from several starts, refine the best, and keep the other optima."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.core.codes import FailureCode
from fraccore.core.errors import Failed
from fraccore.optimise.search import Search
from fraccore.tasks.control.constants import PRICE_ACCURACY, Constant
from fraccore.tasks.control.linear.method import LinearMethod
from fraccore.tasks.control.machinery import Machinery
from fraccore.tasks.control.mesh import Mesh
from fraccore.tasks.control.method import NEARLY_FEASIBLE, Guess, Method, Stage
from fraccore.tasks.control.nodal.method import NodalMethod
from fraccore.tasks.control.optimum import Optimum, verify
from fraccore.tasks.control.polish import polish
from fraccore.tasks.control.starts import Survey

_EXPLORING = 0.4
"""The share of the progress that the coarse descents take."""
_START_ITERATIONS = 100
_COLD_GAIN = 1e-2
"""A start is taken to be this close to its optimum, so that the barrier does not carry it into another valley."""
_VARIATION_GAIN = 3e-4
"""For a start that is meant for a shallow valley."""
_WARM_GAIN = 1e-5
_COARSE_MARGIN = 2.0
"""Refining a rival may gain this many times what it changed in the best optimum."""
_OFF_BOUNDS = 0.1
_ALIKE = 0.03
"""Two controls this close, on average and over their size, are one optimum."""
_SAME_COST = 1e-3
_MOST_ELASTICITY = 30.0
"""A relative violation seldom saves more than this many times its share of the cost."""
_LOOSE_TOLERANCE = 1e-4
_ALTERNATIVE_GAP = 1e-2
_ALTERNATIVE_EXCESS = 0.02


class Outcome(NamedTuple):
    best: Optimum
    others: list[Optimum]
    """The other local optima, by rising cost."""


def _rank(stage: Stage) -> tuple[float, float]:
    return (0.0 if stage.violation <= NEARLY_FEASIBLE else stage.violation, stage.cost)


def _alike(stage: Stage, other: Stage) -> bool:
    """Whether two starts have led to the same optimum."""
    mesh = stage.forward.mesh
    theirs = other.as_guess(mesh)
    sizes = np.maximum(np.abs(theirs).max(axis=(0, 2)), 0.1 * mesh.spans)
    distances = np.einsum("kcj,kj->c", np.abs(stage.forward.controls - theirs) * mesh.free[..., None], mesh.weights)
    return bool(np.all(distances <= _ALIKE * sizes * mesh.edges[-1])) or math.isclose(
        stage.cost, other.cost, rel_tol=_SAME_COST
    )


@dataclass(frozen=True)
class Explorer:
    machinery: Machinery
    search: Search
    survey: Survey

    def methods(self) -> list[Method]:
        """The methods to try, in turn. The quasi-Newton method is quicker where it works at all."""
        scenario = self.machinery.problem.scenario
        sweeps = scenario.solver.optimiser == "forward-backward" and scenario.solver.method == "galerkin"
        nodal = NodalMethod(self.machinery, self.search, sweeps=sweeps)
        if sweeps or not scenario.free_controls:
            return [nodal]
        linear = LinearMethod(self.machinery, self.search, self.survey.typical_cost, self.survey.alarm)
        if not scenario.constraints and (linear.is_large or nodal.is_smooth_at(self.survey.starts[0].as_guess)):
            return [nodal, linear]
        return [linear]

    def candidates(self, method: Method) -> list[Stage]:
        """The distinct local optima that the starts lead to on a coarse mesh, best first."""
        starts = self.survey.starts
        limit = min(_START_ITERATIONS, max(self.search.remaining // (2 * len(starts)), 1))
        stages: list[Stage] = []
        for number, start in enumerate(starts):
            self.search.monitor.advance(_EXPLORING * number / len(starts))
            if stages and self.search.is_spent:
                break
            gain = _VARIATION_GAIN if start.start else _COLD_GAIN
            stage = method.begin(start.as_guess, limit, gain) or method.begin(_off_bounds(start), limit, gain)
            if stage is not None:
                stages.append(stage)
        if not stages and (stage := method.begin(lambda mesh: mesh.default, limit, _COLD_GAIN)):
            stages.append(stage)
        if stages:
            for guess in method.variations(min(stages, key=_rank)):
                stage = None if self.search.is_spent else method.begin(guess, limit, _VARIATION_GAIN)
                if stage is not None:
                    stages.append(stage)
        distinct: list[Stage] = []
        for stage in sorted(stages, key=_rank):
            if not any(_alike(stage, other) for other in distinct):
                distinct.append(stage)
        return distinct

    def _is_better(self, optimum: Optimum, best: Optimum) -> bool:
        """Prefer the policy that keeps the constraints, unless the other nearly does and is plainly cheaper."""
        tolerance = self.machinery.tolerance
        excess = max(optimum.excess, best.excess)
        is_plain = abs(optimum.cost - best.cost) > _MOST_ELASTICITY * excess * abs(best.cost)
        if excess > NEARLY_FEASIBLE or (excess > tolerance and not is_plain):
            return optimum.excess < best.excess
        preference = best.is_settled(tolerance) - optimum.is_settled(tolerance)
        return optimum.cost + preference * tolerance * abs(best.cost) < best.cost

    def _refine(self, methods: list[Method], stage: Stage, to_beat: float = math.inf) -> Optimum:
        """Polish a stage of the first method, and if that does not settle, go on with the second."""
        tolerance = self.machinery.tolerance
        with self.search.monitor.stage(_EXPLORING, 1):
            optimum = polish(methods[0], self.search, stage, tolerance, to_beat)
            for method in methods[1:]:
                if optimum.is_settled(tolerance) or optimum.cost > to_beat or self.search.is_spent:
                    break
                restart = method.begin(stage.as_guess, _START_ITERATIONS, _COLD_GAIN / 10)
                if restart is not None:
                    other = polish(method, self.search, restart, tolerance)
                    optimum = other if self._is_better(other, optimum) else optimum
        return optimum

    def _challenge(self, methods: list[Method], best: Optimum) -> Optimum:
        """Price accurately the constants that may beat the best optimum, and refine the first that does."""
        tolerance = self.machinery.tolerance
        for constant in self.survey.constants:
            is_dearer = constant.cost - PRICE_ACCURACY * constant.mass > best.cost
            if not constant.may_be_feasible or (is_dearer and best.excess <= NEARLY_FEASIBLE):
                continue
            stage = methods[0].begin(constant.as_guess, 0, 0.0)
            if stage is None:
                continue
            plain = verify(methods[0], self.search, stage, math.inf, tolerance).optimum
            is_cheaper = plain.cost < best.cost - tolerance * self.search.scale(best.cost)
            if plain.excess <= tolerance and (is_cheaper or best.excess > NEARLY_FEASIBLE):
                best = plain
                stage = methods[0].begin(constant.as_guess, _START_ITERATIONS, _WARM_GAIN)
                if stage is not None:
                    refined = self._refine(methods, stage)
                    best = refined if self._is_better(refined, plain) else plain
        return best

    def _optima(self, methods: list[Method]) -> list[Optimum]:
        """Refine the coarse optima that may turn out best, and only simulate the others."""
        tolerance = self.machinery.tolerance
        detail = "The model, its cost or their derivatives are not finite under any starting control."
        failure = Failed(FailureCode.NO_START, detail)
        optima: list[Optimum] = []
        worth_refining = math.inf
        for stage in self.candidates(methods[0]):
            if optima and stage.violation > NEARLY_FEASIBLE:
                break
            try:
                if stage.cost < worth_refining and not (optima and self.search.is_spent):
                    to_beat = min((item.cost for item in optima if item.excess <= tolerance), default=math.inf)
                    optimum = self._refine(methods, stage, to_beat)
                    if optimum.excess <= tolerance:
                        doubt = _COARSE_MARGIN * abs(stage.cost - optimum.cost) + _SAME_COST * abs(optimum.cost)
                        worth_refining = min(worth_refining, optimum.cost + doubt)
                    optima.append(optimum)
                elif stage.gap <= _ALTERNATIVE_GAP:
                    loosely = max(_LOOSE_TOLERANCE, tolerance)
                    optima.append(verify(methods[0], self.search, stage, math.inf, loosely).optimum)
            except Failed as error:
                failure = error
        if not optima:
            raise failure
        return optima

    def run(self) -> Outcome:
        methods = self.methods()
        best, *optima = self._optima(methods)
        others = [best, *optima]
        for optimum in optima:
            if self._is_better(optimum, best):
                best = optimum
        best = self._challenge(methods, best)
        distinct = [best]
        for optimum in sorted(others, key=lambda item: item.cost):
            is_new = not any(math.isclose(optimum.cost, other.cost, rel_tol=_SAME_COST) for other in distinct)
            if is_new and optimum.excess <= _ALTERNATIVE_EXCESS and optimum.cost > best.cost:
                distinct.append(optimum)
        return Outcome(best, distinct[1:])


def _off_bounds(start: Constant) -> Guess:
    """The start, moved a little towards the middle of the range, for a cost that has no slope on a bound."""

    def guess(mesh: Mesh) -> Floats:
        values = start.as_guess(mesh)
        upwards = mesh.high - values >= values - mesh.low
        return np.clip(values + np.where(upwards, _OFF_BOUNDS, -_OFF_BOUNDS) * mesh.spans[:, None], mesh.low, mesh.high)

    return guess
