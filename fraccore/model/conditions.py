"""Finds what stands in conditions, through which no derivative passes. Nothing is differentiated."""

from collections.abc import Iterable

from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.model import Model

_STEPS = ("lt", "le", "eq", "floor")
_WAVES = ("sin", "cos", "tan")


def _tested(node: Node) -> tuple[Node, ...]:
    """Return the arguments that a node only tests."""
    if node.op in _STEPS:
        return node.arguments
    if node.op == "select":
        return node.arguments[:1]
    return ()


def _uses(model: Model, control: str) -> list[Node]:
    """Return the nodes through which expressions read a control, now or in the past."""
    return [model.controls[control].value, *(past.node for past in model.past_of_control(control))]


def gliding_among(nodes: Iterable[Node]) -> set[Node]:
    """Return those that move with the state other than in steps, of the nodes of an `ancestry` that depend on it."""
    gliding: set[Node] = set()
    for node in nodes:
        if not node.arguments or not gliding.isdisjoint(node.arguments[len(_tested(node)) :]):
            gliding.add(node)
    return gliding


def sawtooth_conditions(roots: Iterable[Node]) -> list[Node]:
    """Return the conditions such as mod(x, 1) < 0.01, on a state, which may hold briefly again and again."""
    nodes = [node for node in ancestry(roots) if node.varies & Varies.STATE]
    stepped: set[Node] = set()
    for node in nodes:
        if node.op == "floor" or not stepped.isdisjoint(node.arguments):
            stepped.add(node)
    sawteeth = stepped & gliding_among(nodes)
    return [node for node in nodes if node.op in ("lt", "le") and not sawteeth.isdisjoint(node.arguments)]


def wave_conditions(roots: Iterable[Node]) -> dict[Node, list[Node]]:
    """Return the conditions such as cos(x) > 0.999, each with the states that move its waves."""
    states_in: dict[Node, list[Node]] = {}
    for node in ancestry(roots):
        if node.op in ("lt", "le") and node.varies & Varies.STATE:
            phases = ancestry(wave for wave in _reached_by_derivatives(node.arguments) if wave.op in _WAVES)
            if states := [part for part in phases if part.op == "input" and part.varies & Varies.STATE]:
                states_in[node] = states
    return states_in


def _reached_by_derivatives(roots: Iterable[Node]) -> set[Node]:
    reached = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if node not in reached:
            reached.add(node)
            pending.extend(node.arguments[len(_tested(node)) :])
    return reached


def controls_in_conditions(model: Model) -> list[str]:
    """Return the controls, fixed too, that a comparison or `if` tests in the rates, the cost or the constraints."""
    in_tests = set(ancestry(argument for node in ancestry(model.optimised) for argument in _tested(node)))
    return [name for name in model.controls if not in_tests.isdisjoint(_uses(model, name))]


def controls_only_in_conditions(model: Model) -> list[str]:
    """Return those of `controls_in_conditions` that stand nowhere else, so that every derivative in them is 0."""
    names = controls_in_conditions(model)
    if not names:
        return []
    reached = _reached_by_derivatives(model.optimised)
    return [name for name in names if reached.isdisjoint(_uses(model, name))]
