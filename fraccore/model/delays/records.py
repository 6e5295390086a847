"""The past values that a model reads."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fraccore.model.graph import Node


class PastState(NamedTuple):
    """The value that a `state` had a constant `lag` ago."""

    state: Node
    lag: Node
    node: Node
    """The input that a solver fills. Before 0 it is the state's initial value."""
    value: Node
    """What expressions read: `node`, or the state's `history` while t < lag, if it has one."""
    place: Node
    """An input: where on the step being solved the past lies, in (0, 1], or 0 if it lies before that step."""


class PastSignal(NamedTuple):
    """An input `node` that is another, the `source`, a constant `lag` ago."""

    source: Node
    lag: Node
    node: Node


@dataclass
class Delays:
    """A model's past values, each list in the order of its rows. Every lag is one of the model's `constants`."""

    states: list[PastState] = field(default_factory=list)
    controls: list[PastSignal] = field(default_factory=list)
    """Of the controls' inputs `proposed` and `free`. They are 0 before 0, which leaves a control at its `value`."""
    schedules: list[PastSignal] = field(default_factory=list)
    """These are the last of the model's `schedules`, and solvers treat them like the others."""
    history: dict[Node, Node] = field(default_factory=dict)
    """State → its value before 0, as an expression of the time."""
    frozen: dict[Node, Node] = field(default_factory=dict)
    """Delayed expression → the same of the past states, but with the present time and signals."""
    written: dict[Node, str] = field(default_factory=dict)
    """Each lag as it is written, with the pointer to its first use. Nested delays add these up."""
    present: dict[Node, Node] = field(default_factory=dict)
    """Each delayed expression → that expression without its delay."""

    @property
    def has_past(self) -> bool:
        """Whether a state or a control is delayed. A delayed function of time is only another function of time."""
        return bool(self.states or self.controls)

    @property
    def lags(self) -> list[Node]:
        """The distinct lags of the states and the controls."""
        return list(dict.fromkeys([past.lag for past in self.states] + [past.lag for past in self.controls]))

    @property
    def pointer(self) -> str:
        """Where the first delay stands in the scenario."""
        return next(iter(self.written.values()))
