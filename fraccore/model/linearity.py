"""Tells whether a model's rates are affine in its states."""

from fraccore.model.compiled import once_per_model
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.model import Model


def _keeps_affine(node: Node) -> bool:
    """Return whether an operation is affine in those of its arguments that depend on the state."""
    moves = [bool(argument.varies & Varies.STATE) for argument in node.arguments]
    if not any(moves):
        return True
    match node.op:
        case "add" | "sub" | "neg" | "named":
            return True
        case "mul" | "scale" | "gate":
            return not all(moves)
        case "div":
            return not moves[1]
        case "select":
            return not moves[0]
        case _:
            return False


@once_per_model
def is_linear(model: Model) -> bool:
    """Return whether each rate by itself is affine in the states, with coefficients that may vary in time.

    A condition or a kink on a state is not linear, though its second derivative is 0 wherever it has one.
    """
    return all(_keeps_affine(node) for node in ancestry(model.rates))
