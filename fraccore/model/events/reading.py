"""Resolves the expressions of a scenario's events."""

from fraccore.core.codes import FaultCode
from fraccore.core.errors import pointer, suggest
from fraccore.model.events.conditions import is_logical
from fraccore.model.events.records import EventNodes, EventShape
from fraccore.model.expressions import ExpressionReader, Keys
from fraccore.model.graph import Node


def _time(expressions: ExpressionReader, keys: Keys, text: str) -> Node:
    node = expressions.read(keys, text)
    if node.varies:
        detail = "An event's time may use only constant parameters. For one that depends on the run, use `when`."
        expressions.refuse(keys, FaultCode.NOT_CONSTANT, detail)
    else:
        expressions.model.constants[node] = pointer(*keys)
    return node


def _condition(expressions: ExpressionReader, keys: Keys, text: str) -> Node:
    earlier_faults = len(expressions.faults)
    node = expressions.read(keys, text)
    if len(expressions.faults) == earlier_faults and (node.op == "number" or not is_logical(node)):
        detail = "Write comparisons, as in I >= 0.05 and locked == 0. For a time, use `at`."
        expressions.refuse(keys, FaultCode.NOT_A_COMPARISON, detail)
    return node


def read_event(expressions: ExpressionReader, shape: EventShape) -> EventNodes:
    """Return an event's nodes, and add its faults to the reader's."""
    keys = ("events", shape.name)
    times = {place: _time(expressions, (*keys, *place), text) for place, text in shape.times}
    condition = None
    if shape.condition is not None:
        condition = _condition(expressions, (*keys, "when"), shape.condition)
    assignments = {}
    for state, text in shape.assignments:
        assignments[state] = expressions.read((*keys, "set", state), text)
        if state not in expressions.states:
            hint = suggest(state, expressions.model.states)
            detail = f"'{state}' is not a state. To switch a value, make it a state whose equation is 0. {hint}"
            expressions.refuse((*keys, "set", state), FaultCode.UNKNOWN_NAME, detail)
    return EventNodes(times, condition, assignments)
