"""The ways in which operations become LLVM instructions. This is text alone: `codegen` compiles it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol, TypeAlias

if TYPE_CHECKING:
    from fraccore.model.graph import Node

SMALL_POWERS = range(2, 9)
"""Up to here, multiplying is far quicker than calling pow, and about as accurate."""


class Instructions(Protocol):
    """A function that is being written. Each method returns the name of the value that it makes.

    A value is a vector with one lane for each node of a step, so that one call evaluates them all.
    """

    def literal(self, value: float) -> str:
        """Make a number, in every lane."""

    def arithmetic(self, instruction: str, *values: str) -> str:
        """Apply LLVM's fadd, fsub, fmul, fdiv or fneg."""

    def choose(self, test: str, left: str, right: str, then: str, otherwise: str) -> str:
        """Take `then` where `left` and `right` pass a test of LLVM's fcmp: olt is <, une is ≠, uno finds NaN."""

    def intrinsic(self, function: str, value: str) -> str:
        """Call one of LLVM's own functions of a whole vector, such as sqrt or fabs."""

    def each_lane(self, function: str, values: Sequence[str]) -> str:
        """Call a function of the C library, such as exp, on each lane."""


Emit: TypeAlias = "Callable[[Instructions, Node, Sequence[str]], str]"
"""Writes a node, given the names of its arguments' values, and returns the name of its own."""


def arithmetic(instruction: str) -> Emit:
    return lambda body, _, values: body.arithmetic(instruction, *values)


def intrinsic(function: str) -> Emit:
    """Emit a function that the processor has for whole vectors."""
    return lambda body, _, values: body.intrinsic(function, values[0])


def library(function: str) -> Emit:
    """Emit a call to a function of the C library."""
    return lambda body, _, values: body.each_lane(function, values)


def comparison(test: str) -> Emit:
    return lambda body, _, values: body.choose(test, values[0], values[1], body.literal(1), body.literal(0))


def extreme(test: str) -> Emit:
    """Emit the first value if it passes the test against the second, and NaN if either is."""

    def emit(body: Instructions, _: "Node", values: Sequence[str]) -> str:
        first, second = values
        chosen = body.choose(test, first, second, first, second)
        return body.choose("uno", first, first, first, chosen)

    return emit


def power(body: Instructions, node: "Node", values: Sequence[str]) -> str:
    exponent = node.arguments[1].value
    if exponent not in SMALL_POWERS:
        return body.each_lane("pow", values)
    product = values[0]
    for _ in range(int(exponent) - 1):
        product = body.arithmetic("fmul", product, values[0])
    return product


def select(body: Instructions, _: "Node", values: Sequence[str]) -> str:
    test, then, otherwise = values
    return body.choose("une", test, body.literal(0), then, otherwise)


def clip(body: Instructions, _: "Node", values: Sequence[str]) -> str:
    value, low, high = values
    raised = body.choose("olt", value, low, low, value)
    return body.choose("ogt", raised, high, high, raised)


def scale(body: Instructions, _: "Node", values: Sequence[str]) -> str:
    zero = body.literal(0)
    return body.choose("une", values[1], zero, body.arithmetic("fmul", *values), zero)


def gate(body: Instructions, node: "Node", values: Sequence[str]) -> str:
    zero = body.literal(0)
    return body.choose("une", values[0], zero, scale(body, node, values), zero)
