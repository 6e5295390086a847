"""`compare`: every subset of the controls is optimised, and the subsets are ranked by cost-effectiveness."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import combinations, pairwise
from typing import Any, cast

from fraccore.core.codes import WarningCode
from fraccore.core.errors import Failed, Refused
from fraccore.core.monitor import Monitor
from fraccore.core.verdict import Notice, judge, notice
from fraccore.model.flows import integrates_infections
from fraccore.model.problem import Problem, bind
from fraccore.scenario.paths import replaced
from fraccore.simulation.readout import number, readout
from fraccore.solvers.dense import INTEGRAL
from fraccore.studies.study import OfProblem, Piece, Tally, error_of
from fraccore.tasks.control.decisions.decide import decide
from fraccore.tasks.control.keys import COMPARE_KEY
from fraccore.tasks.control.result import ControlResult, Strategy

_TIE = 1e-5
"""Harms or spends this close, as a share of the largest, count as equal: neither is what was minimised."""


def _mark_dominated(strategies: list[Any]) -> list[Any]:
    """Mark the dominated among strategies of rising spend, and return the rest: the efficient frontier."""
    harm_tie, spend_tie = (_TIE * max(abs(item[key]) for item in strategies) for key in ("harm", "spend"))

    def beats(one: Any, other: Any) -> bool:
        harm, spend = one["harm"] - other["harm"], one["spend"] - other["spend"]
        simpler = (len(one["controls"]), one["controls"]) < (len(other["controls"]), other["controls"])
        return bool(harm <= harm_tie and spend <= spend_tie and (harm < -harm_tie or spend < -spend_tie or simpler))

    frontier: list[Any] = []
    for item in strategies:
        item["dominance"] = "strict" if any(beats(other, item) for other in strategies) else None
        if item["dominance"] is None:
            while len(frontier) > 1 and _price(frontier[-2], frontier[-1]) > _price(frontier[-1], item):
                frontier.pop()["dominance"] = "extended"
            frontier.append(item)
    for item in strategies:
        item["dominated"] = item["dominance"] is not None
    return frontier


def _price(cheaper: Any, dearer: Any) -> float:
    """The extra spend for each further unit of harm averted."""
    averted = cheaper["harm"] - dearer["harm"]
    return float((dearer["spend"] - cheaper["spend"]) / averted) if averted else float("inf")


def rank(strategies: list[Strategy]) -> list[Strategy]:
    """Fill in `averted`, the ratios and dominance. The first strategy is the one with no control."""
    known: list[Any] = [item for item in strategies if item["harm"] is not None and item["spend"] is not None]
    if known and not known[0]["controls"]:
        for item in known:
            item["averted"] = known[0]["harm"] - item["harm"]
            item["acer"] = _price(known[0], item) if item["averted"] > _TIE * abs(known[0]["harm"]) else None
    known.sort(key=lambda item: (item["spend"], item["harm"]))
    if feasible := [item for item in known if item["feasible"]]:
        for cheaper, dearer in pairwise(_mark_dominated(feasible)):
            dearer["icer"] = number(_price(cheaper, dearer))
    return [*known, *(item for item in strategies if item["harm"] is None or item["spend"] is None)]


class Comparison(OfProblem):
    """One run a subset, from the empty one to the whole."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.size = 2 ** len(problem.scenario.free_controls)
        if too_many := problem.limits.check("max_runs", self.size, "subsets of the controls", "/compare"):
            raise Refused(*too_many)

    @cached_property
    def subsets(self) -> list[tuple[str, ...]]:
        names = self.problem.scenario.free_controls
        return [subset for size in range(len(names) + 1) for subset in combinations(names, size)]

    def run(self, index: int, monitor: Monitor) -> Piece:
        scenario, subset = self.problem.scenario, self.subsets[index]
        measures = dict(COMPARE_KEY.of(scenario))
        for name in set(scenario.controls) - set(subset):
            scenario = replaced(scenario, ("controls", name, "fixed"), True)
        strategy = dict.fromkeys(key for key in Strategy.__annotations__ if key != "decisions") | {
            "controls": list(subset),
            "feasible": False,
            "converged": False,
        }
        try:
            document, solution = decide(bind(scenario, self.problem.limits), monitor)
        except Failed as failure:
            if index == self.size - 1:
                raise
            return Piece({"strategy": strategy, "error": error_of(failure)})
        for row, (key, measure) in enumerate(measures.items(), readout(self.problem.model).measures):
            strategy[key] = number(
                solution.rows[row, -1] if measure.integral is None else solution.summary[row, INTEGRAL]
            )
        feasible = all(warning["code"] != WarningCode.INFEASIBLE for warning in document["warnings"])
        convergence = {key: value for key, value in document["convergence"].items() if key != "history"}
        strategy |= {"cost": document["cost"], "feasible": feasible, "converged": convergence["converged"]}
        if "decisions" in document:
            strategy["decisions"] = document["decisions"]
        return Piece({"strategy": strategy, "convergence": convergence}, document if index == self.size - 1 else None)

    def combine(self, pieces: Iterable[Piece]) -> ControlResult:
        tally, strategies, document = Tally("compare"), [], None
        for piece in pieces:
            strategies.append(piece.record["strategy"])
            if strategies[-1]["feasible"] or "error" in piece.record:
                tally.add(piece.record)
            document = cast(ControlResult | None, piece.document)
        assert document is not None
        document["strategies"] = rank(strategies)
        document["warnings"] += tally.remarks(
            "strategies", self.size, WarningCode.STRATEGIES_FAILED, WarningCode.STRATEGIES_NOT_CONVERGED
        )
        document["warnings"] += self._remarks(strategies)
        judge(document)
        self.dated(document)
        return document

    def _remarks(self, strategies: list[Strategy]) -> Iterator[Notice]:
        problem, compare = self.problem, COMPARE_KEY.of(self.problem.scenario)
        if unmet := sum(not item["feasible"] and item["cost"] is not None for item in strategies):
            yield notice(
                WarningCode.STRATEGIES_INFEASIBLE,
                f"{unmet} strategies cannot keep the constraints, and are not ranked.",
            )
        counts_flow = compare.harm.integral and integrates_infections(problem.model, "harm")
        if counts_flow and min(problem.orders) < 1:
            message = (
                "`harm` integrates a new-infection term. Below order 1 the integral of a flow does not count people. "
                'Add a state such as "C": "infection", and use {"final": "C"}.'
            )
            yield notice(WarningCode.INTEGRAL_OF_A_FLOW, message)
