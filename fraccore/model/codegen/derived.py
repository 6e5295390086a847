"""Functions that follow from others. A large model's are never built as graphs, since a tape can carry them along."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

from fraccore.model.calculus import push_forward, rounding
from fraccore.model.graph import Node


class Tangent(NamedTuple):
    """The change in each root, when each input in `seeds` changes by the input that it maps to."""

    roots: Sequence[Node]
    seeds: Mapping[Node, Node]


class Noise(NamedTuple):
    """A bound on each root's rounding noise, in units of the machine's epsilon."""

    roots: Sequence[Node]


Outputs: TypeAlias = Sequence[Node] | Tangent | Noise
"""What one function returns."""


def roots_of(outputs: Outputs) -> Sequence[Node]:
    """Return the nodes that the outputs are, or that they follow from."""
    return outputs.roots if isinstance(outputs, Tangent | Noise) else outputs


def as_nodes(outputs: Outputs) -> Sequence[Node]:
    """Return the outputs as nodes of the graph."""
    if isinstance(outputs, Tangent):
        return push_forward(outputs.roots, outputs.seeds)
    if isinstance(outputs, Noise):
        return rounding(outputs.roots)
    return outputs
