"""What must be known of an operation."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

from fraccore.model.operations.emission import Emit
from fraccore.model.operations.enclosures import Interval

if TYPE_CHECKING:
    from fraccore.model.graph import Node


class Rounding(Enum):
    """How a result's rounding noise follows from that of its arguments."""

    SUM = auto()
    """The arguments' noise, added up."""
    PRODUCT = auto()
    """The arguments' noise, each times its slope. That covers the result's own rounding."""
    FUNCTION = auto()
    """The same, plus the result's own rounding. This suits any function."""


@dataclass(frozen=True, kw_only=True)
class Operation:
    """One operation. No field has a default, so a record that lacks a rule cannot be made."""

    name: str
    called: tuple[str, ...]
    """The names by which an expression may call it. Formulas are written with the first."""
    folds: bool
    """Whether a call may have more than its two arguments, as min(a, b, c) does."""
    value: Callable[..., float]
    """The arguments' values → its value."""
    enclosure: Callable[..., Interval]
    """Bounds on the arguments → bounds on its value, which close in on it as they do."""
    partials: "tuple[Callable[..., Node | float], ...]"
    """One for each argument: the node, then its arguments → the derivative in that argument.

    Nodes take Python's arithmetic, and `apply` gives any other operation.
    """
    ignorable: tuple[int, ...]
    """The arguments that have no effect where their partial is 0, even if they are not finite. Mostly none."""
    emit: Emit
    symbolic: Callable[..., Any]
    """The SymPy module, then the arguments in SymPy → its form in SymPy."""
    switch: "Callable[..., Node] | None"
    """Its arguments → the expression at whose zeros it jumps or kinks, if it does."""
    rounding: Rounding
    shapes_pulses: tuple[int, ...]
    """The arguments that it can shape from a smooth function of time into a narrow pulse. Mostly all."""

    @property
    def arity(self) -> int:
        return len(self.partials)


def apply(name: str, first: "Node", *others: "Node | float") -> "Node":
    """Return the node of the operation `name` on these arguments, for use in a derivative."""
    return first.graph.apply(name, first, *others)


def zero_slope(*_: "Node") -> float:
    return 0.0


def unit_slope(*_: "Node") -> float:
    return 1.0
