"""A model's thresholds as steep ramps, whose limit is Filippov's solution.

A threshold is a condition on the state in an equation, such as I > 0.05, which holds where its `gap`, I − 0.05, is
above 0. In the ramped model it has a weight instead, which goes from 0 to 1 across a narrow ramp. Each expression is
the mean of its two cases, by that weight. A solution that is pushed back from both sides then stays on the ramp, at the
weight that balances the two. The ramp lies just past the threshold, as seen from the side that the solution was last
on, so one that only nears the threshold is not changed at all.

Each weight is a hidden state, which the solver finds with the others: read off the states, it would have their
error divided by the width. The solver also holds each threshold below, on or above its ramp for a whole step, so
that a step's equations are smooth.
"""

import math
import random
from dataclasses import replace
from typing import NamedTuple

from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node, Varies, ancestry, evaluate
from fraccore.model.mixing import Mixer
from fraccore.model.model import Model
from fraccore.model.problem import Problem
from fraccore.model.rewriting import Rewriter

_PROBES = 4
_SAME_RATIO = 1e-12
"""Two gaps are one threshold if their ratio agrees this well at each of a few random points."""
_SNAP = 1e-13
"""A weight that is read off its polynomial is exactly 1 if it is this near, so that the other case drops out."""


class Member(NamedTuple):
    """A comparison, the number of its threshold, and whether it holds above that threshold or below."""

    comparison: Node
    threshold: int
    holds_above: bool


class Thresholds(NamedTuple):
    gaps: tuple[Node, ...]
    members: tuple[Member, ...]


def _comparisons(roots: list[Node]) -> list[Node]:
    return [node for node in ancestry(roots) if node.op in ("lt", "le") and node.varies & Varies.STATE]


@once_per_model
def has_thresholds(model: Model) -> bool:
    return bool(_comparisons(model.rates))


def _gap(comparison: Node) -> Node:
    """Return what is above 0 exactly where a strict comparison holds, and where any other does not."""
    left, right = comparison.arguments
    return right - left if comparison.op == "lt" else left - right


def _probe(problem: Problem, gaps: list[Node]) -> list[list[float]]:
    """Return each gap's values at the same few random points."""
    steps = ancestry(gaps)
    generator = random.Random(0)
    points = []
    for _ in range(_PROBES):
        inputs = {node: generator.uniform(0.5, 2) for node in steps if node.op == "input"}
        points.append(evaluate(steps, problem.values | inputs))
    return [[point[gap] for point in points] for gap in gaps]


def _constant_ratio(values: list[float], others: list[float]) -> float:
    """Return the ratio of two gaps' values if it is the same at every point, and otherwise 0."""
    if not all(others):
        return 0.0
    ratios = [value / other for value, other in zip(values, others, strict=True)]
    if all(math.isclose(ratio, ratios[0], rel_tol=_SAME_RATIO) for ratio in ratios):
        return ratios[0]
    return 0.0


def thresholds_of(problem: Problem) -> Thresholds:
    """Find the thresholds of the equations, and every comparison that tests one, however it is written.

    So I/N > 0.05 in one equation and I <= 0.05*N in another, or in an output, get the same weight.
    """
    model = problem.model
    in_equations = _comparisons(model.rates)
    comparisons = list(dict.fromkeys([*in_equations, *_comparisons(model.reported)]))
    gaps = [_gap(comparison) for comparison in comparisons]
    values = dict(zip(gaps, _probe(problem, gaps), strict=True))
    distinct: list[Node] = []
    members = []
    for comparison, gap in zip(comparisons, gaps, strict=True):
        is_strict = comparison.op == "lt"
        for number, known in enumerate(distinct):
            ratio = 1.0 if gap is known else _constant_ratio(values[gap], values[known])
            if ratio:
                members.append(Member(comparison, number, is_strict == (ratio > 0)))
                break
        else:
            if comparison in in_equations:
                members.append(Member(comparison, len(distinct), is_strict))
                distinct.append(gap)
    return Thresholds(tuple(distinct), tuple(members))


def _as_read(weight: Node) -> Node:
    """Return a hidden weight kept within 0 and 1."""
    graph = weight.graph
    return graph.apply("select", graph.apply("lt", 1 - _SNAP, weight), 1, graph.apply("max", weight, 0))


def _mix_reported(model: Model, mixer: Mixer) -> None:
    """Replace all that is read off a solution by its mean over the cases."""
    model.outputs = {name: mixer.mix(node) for name, node in model.outputs.items()}
    model.measures = {name: mixer.mix(node) for name, node in model.measures.items()}
    model.running = mixer.mix(model.running) if model.running else None
    model.terminal = mixer.mix(model.terminal) if model.terminal else None
    model.constraints = {
        name: item._replace(left=mixer.mix(item.left), right=mixer.mix(item.right))
        for name, item in model.constraints.items()
    }


@once_per_model
def ramped(original: Model, thresholds: Thresholds) -> Model:
    """Return the model with ramps. Its last states are the weights, and its last slots are a margin and the widths.

    A threshold that is off its ramp stays off until it is inside by the margin, a share of the width. Rounding
    would otherwise take it on and off without end.
    """
    graph = original.graph
    margin = graph.slot("margin")
    widths = [graph.slot("width") for _ in thresholds.gaps]
    model = replace(
        original,
        slots=[*original.slots, margin, *widths],
        states=dict(original.states),
        hidden=set(original.hidden),
        initial=list(original.initial),
        constants=dict(original.constants),
        rates=list(original.rates),
        sides=[],
        ramp_positions=[],
        derived={},
    )
    rewriter = Rewriter(model)
    weights = [rewriter.add_hidden_state("weight", graph.zero) for _ in widths]
    # A side is −1 below the ramp, 0 on it and 1 above it.
    sides = [graph.input("side", Varies.SIGNAL) for _ in widths]
    off_ramp = [(side + 1) / 2 for side in sides]
    held_weights = [graph.apply("select", *cases) for cases in zip(sides, off_ramp, weights, strict=True)]

    mixer = Mixer(thresholds.members, held_weights)
    model.rates[: len(original.rates)] = [mixer.mix(rate) for rate in original.rates]
    for gap, width, weight, side, off in zip(thresholds.gaps, widths, weights, sides, off_ramp, strict=True):
        came_from_above = graph.input("came from above", Varies.SIGNAL)
        along = mixer.mix(gap) / width + came_from_above
        rewriter.set_rate(weight, graph.apply("select", side, off, along))
        model.sides += [side, came_from_above]
        model.ramp_positions.append(graph.apply("select", side, along + side * margin, weight))
    _mix_reported(model, Mixer(thresholds.members, [_as_read(weight) for weight in weights]))
    return model
