"""Which row of a compiled function's inputs holds what."""

from collections.abc import Sequence
from typing import NamedTuple

from fraccore.model.graph import Node


class Layout(NamedTuple):
    """The first row of each group of inputs. They are plain integers, so that kernels can take them.

    With n states and m controls. An empty group starts where the next one does.
    """

    time: int
    unknowns: int
    """n rows that a solver finds: the states, or the costates of the adjoint equations."""
    directions: int
    """n rows: a change in the unknowns, along which to differentiate."""
    past: int
    """A row for each of the model's `delays.states`."""
    past_places: int
    """As many rows: where on the step being solved each past value lies, or 0 if it lies before that step."""
    sides: int
    """Two rows for each ramp: the side on which the solver holds it, and whether it came from above."""
    signals: int
    """The first of all the rows that a solver is given as functions of time."""
    states: int
    """n rows: the unknowns of the model's own equations, and the first signals of the adjoint ones."""
    controls: int
    """m rows: the proposed values."""
    free: int
    """m rows: 1 where a control takes its proposed value."""
    counting: int
    """One row: 1 where the running cost counts."""
    past_controls: int
    """A row for each of the model's `delays.controls`."""
    schedules: int
    weights: int
    """Adjoint only: a row for the cost, and one for each constraint."""
    control_directions: int
    """Adjoint only: m rows, a change in the controls for second derivatives. Otherwise they stay 0."""
    size: int


class Inputs(NamedTuple):
    """The input nodes of a program, in the order of their rows, and where each group starts."""

    nodes: list[Node]
    layout: Layout


def arrange(**groups: Sequence[Node]) -> Inputs:
    """Lay out the groups, which are named as in `Layout`, in the order of its fields.

    Where no `states` are given, the unknowns are the states.
    """
    nodes: list[Node] = []
    starts = {}
    for name in Layout._fields:
        starts[name] = len(nodes)
        nodes += groups.get(name, ())
    if "states" not in groups:
        starts["states"] = starts["unknowns"]
    return Inputs(nodes, Layout(**starts))
