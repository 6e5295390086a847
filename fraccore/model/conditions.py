"""Finds the controls that stand in conditions, through which no derivative passes. Nothing is differentiated."""

from collections.abc import Iterable

from fraccore.model.graph import Node, ancestry
from fraccore.model.model import Model

_STEPS = ("lt", "le", "eq", "floor")


def tested(node: Node) -> tuple[Node, ...]:
    """Return the arguments that a node only tests."""
    if node.op in _STEPS:
        return node.arguments
    if node.op == "select":
        return node.arguments[:1]
    return ()


def _uses(model: Model, control: str) -> list[Node]:
    """Return the nodes through which expressions read a control, now or in the past."""
    return [model.controls[control].value, *(past.node for past in model.past_of_control(control))]


def _reached_by_derivatives(roots: Iterable[Node]) -> set[Node]:
    reached = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in reached:
            reached.add(node)
            pending.extend(node.arguments[len(tested(node)) :])
    return reached


def controls_in_conditions(model: Model) -> list[str]:
    """Return the controls, fixed too, that a comparison or `if` tests in the rates, the cost or the constraints."""
    in_tests = set(ancestry(argument for node in ancestry(model.optimised) for argument in tested(node)))
    return [name for name in model.controls if not in_tests.isdisjoint(_uses(model, name))]


def controls_only_in_conditions(model: Model) -> list[str]:
    """Return those of `controls_in_conditions` that stand nowhere else, so that every derivative in them is 0."""
    names = controls_in_conditions(model)
    if not names:
        return []
    reached = _reached_by_derivatives(model.optimised)
    return [name for name in names if reached.isdisjoint(_uses(model, name))]
