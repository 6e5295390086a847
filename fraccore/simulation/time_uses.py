"""Sorts a model's uses of `t` into the expressions whose zeros mark its jumps, kinks and pulses.

An expression is foreseen if it depends only on the time and on schedules, so that it is known before solving.
One that also depends on a state or a control is mixed.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

from fraccore.model.calculus import push_forward, rounding
from fraccore.model.codegen import Program
from fraccore.model.compiled import once_per_model, switches
from fraccore.model.events.conditions import timed_expressions
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.layout import arrange
from fraccore.model.model import Model
from fraccore.model.operations import OPERATIONS
from fraccore.solvers.lanes import WIDTH


class Mark(Enum):
    """What the zeros of an expression are to the solver."""

    JUMP = auto()
    """The model jumps or kinks there."""
    CENTRE = auto()
    """A narrow pulse may lie there."""
    STOP = auto()
    """The same, but the solution decides how narrow it is, so a step must end there."""
    UNWATCHED = auto()
    """The same, in a condition that no equation has, so that the solver does not look for its switches."""


class Marker(NamedTuple):
    """An expression whose zeros are wanted."""

    node: Node
    slope: Node
    marks: set[Mark]


class TimeUses(NamedTuple):
    """All that is needed to find a model's jumps and pulses, at any numbers."""

    lines: list[Marker]
    """The markers that are linear in t."""
    line_steps: list[Node]
    """All that must be evaluated for those, in order."""
    curves: list[Marker]
    """The others, each after those within it."""
    curve_steps: list[list[Node]]
    """For each curve, all that must be evaluated for it and its slope."""
    program: Program | None
    """Values and then their rounding: a function for each curve, and a last for all that may be a smooth pulse."""
    slots: list[Node]
    held: list[Node]
    schedules: dict[Node, Node]
    """What all these read: the slots, the states and controls, and the schedules, each with the input for its slope."""


def _has_time(node: Node) -> bool:
    return bool(node.varies & Varies.TIME)


def _shaped(node: Node) -> list[Node]:
    """Return the arguments that vary with t, and that a node may shape into a pulse."""
    if not node.arguments:
        return []
    arguments = [node.arguments[index] for index in OPERATIONS[node.op].shapes_pulses]
    return [argument for argument in arguments if _has_time(argument)]


class _Sorter:
    """Lists the markers of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.schedule_slopes = {node: model.graph.input("slope", Varies.SIGNAL) for node in model.schedules}
        self.foreseen_inputs = {model.time, *model.schedules}
        self.watched = set(ancestry([*model.rates, *model.operator.varying]))

    def slope(self, node: Node) -> Node:
        return push_forward([node], {self.model.time: self.model.graph.one, **self.schedule_slopes})[0]

    def _mixed_within(self, root: Node) -> set[Node]:
        """Return the nodes of an expression that depend on a state or a control."""
        mixed: set[Node] = set()
        for node in ancestry([root]):
            is_unforeseen = node.op == "input" and node not in self.foreseen_inputs
            if is_unforeseen or not mixed.isdisjoint(node.arguments):
                mixed.add(node)
        return mixed

    def _foreseen_parts(self, root: Node) -> list[Node]:
        """Return the largest foreseen expressions of t within a mixed one."""
        mixed = self._mixed_within(root)
        arguments = [argument for node in ancestry([root]) if node in mixed for argument in node.arguments]
        return [node for node in dict.fromkeys(arguments) if node not in mixed and _has_time(node)]

    def _of_shaped(self, argument: Node) -> Iterator[tuple[Node, Mark]]:
        """Yield the markers of a smooth pulse, which lies at a zero or an extreme of the argument."""
        parts = [argument]
        mark = Mark.CENTRE
        if self._mixed_within(argument):
            parts = self._foreseen_parts(argument)
            mark = Mark.STOP
        for part in parts:
            yield self.slope(part), mark
            yield part, mark

    def _of_switch(self, node: Node, switch: Node) -> Iterator[tuple[Node, Mark]]:
        """Yield the markers of a switch. A mixed one holds most briefly around its extremes."""
        mixed = self._mixed_within(switch)
        if not mixed:
            yield switch, Mark.JUMP
            return
        mark = Mark.STOP if node in self.watched else Mark.UNWATCHED
        parts = self._foreseen_parts(switch)
        for part in parts:
            yield self.slope(part), mark
        if len(parts) > 1 or any(_shaped(inner) for inner in mixed):
            # Its extremes need not be those of its parts. They are sought with the states held at their start.
            yield self.slope(switch), mark

    def markers(self, nodes: list[Node]) -> list[Marker]:
        """Return the markers of the nodes of an `ancestry`, in its order."""
        marks: dict[Node, set[Mark]] = {}
        for node in nodes:
            pairs = [pair for argument in _shaped(node) for pair in self._of_shaped(argument)]
            switch = OPERATIONS[node.op].switch
            if switch is not None:
                pairs += self._of_switch(node, switch(*node.arguments))
            for expression, mark in pairs:
                marks.setdefault(expression, set()).add(mark)
        return [Marker(node, self.slope(node), marks[node]) for node in marks if _has_time(node)]


def _is_linear(marker: Marker) -> bool:
    return marker.node.varies == Varies.TIME and not marker.slope.varies and not switches([marker.node])


@once_per_model
def time_uses(model: Model) -> TimeUses | None:
    """Sort a model's uses of the time, and compile those that must be searched. Return None if it has none."""
    roots = [*model.rates, *model.operator.varying, *model.reported, *timed_expressions(model)]
    nodes = [node for node in ancestry(roots) if node.arguments and _has_time(node)]
    if not nodes:
        return None
    sorter = _Sorter(model)
    markers = sorter.markers(nodes)
    lines = [marker for marker in markers if _is_linear(marker)]
    curves = [marker for marker in markers if not _is_linear(marker)]
    pulses = [node for node in nodes if _shaped(node)]

    read = ancestry([*pulses, *(marker.node for marker in markers)])
    slots = [node for node in read if node.op == "slot"]
    schedules = {node: sorter.schedule_slopes[node] for node in read if node in sorter.schedule_slopes}
    varying = {model.time, *schedules, *schedules.values()}
    held = [node for node in read if node.op == "input" and node not in varying]
    program = None
    if curves or pulses:
        groups = [[curve.node] for curve in curves] + [pulses]
        inputs = arrange(time=[model.time], unknowns=held, schedules=[*schedules, *schedules.values()])
        program = Program(model.slots, inputs, [group + rounding(group) for group in groups], WIDTH)
    line_steps = ancestry(node for line in lines for node in (line.node, line.slope))
    curve_steps = [ancestry([curve.node, curve.slope]) for curve in curves]
    return TimeUses(lines, line_steps, curves, curve_steps, program, slots, held, schedules)
