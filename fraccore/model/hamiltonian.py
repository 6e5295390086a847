"""The adjoint equations, derived from the model.

With a weight ν_r on each row c_r (the running cost first, then each constraint's), H = Σ ν_r·c_r + λ·f.
The costate obeys λ = K*p with p = ∂H/∂y, and ∂J/∂u = ∂H/∂u. At the horizon, Φ = Σ ν_r·Φ_r likewise.
"""

from typing import NamedTuple

from fraccore.model.calculus import derivative, gradient, rounding
from fraccore.model.codegen import Program
from fraccore.model.compiled import directions, once_per_model, tangent
from fraccore.model.graph import Node, Varies
from fraccore.model.model import Model

SLOPES, END_SLOPES = 4, 5
"""Where `adjoint_program` has ∂H/∂u with ∂²H/∂u², and ∂Φ/∂y with ∂Φ/∂u."""


class Rows(NamedTuple):
    """The cost, then each constraint: its part along the path, and its part at the horizon."""

    along: tuple[Node, ...]
    at_end: tuple[Node, ...]


@once_per_model
def rows(model: Model) -> Rows:
    """A constraint's row must be at most 0, or equal to it. An integral's bound is its part at the end."""
    zero = model.graph.zero
    along, at_end = [model.graph.apply("scale", model.running or 0, model.counting)], [model.terminal or zero]
    for kind, left, right, sign, _ in model.constraints.values():
        along.append({"path": left - right, "integral": left, "final": zero}[kind] * sign)
        at_end.append({"path": zero, "integral": -right, "final": left - right}[kind] * sign)
    return Rows(tuple(along), tuple(at_end))


@once_per_model
def adjoint_program(model: Model, width: int) -> Program:
    """The costates as a `System`, whose signals are the states, the model's signals and the weights."""
    graph, states, (along, at_end) = model.graph, list(model.states.values()), rows(model)
    costates = [graph.input(f"λ{name}", Varies.STATE) for name in model.states]
    weights = [graph.input("ν", Varies.SIGNAL) for _ in along]
    controls = [control.proposed for control in model.controls.values()]
    hamiltonian = graph.total(a * b for a, b in zip([*weights, *costates], [*along, *model.rates], strict=True))
    slopes = gradient(hamiltonian, [*states, *controls])
    sources, slopes = slopes[: len(states)], slopes[len(states) :]
    curvatures = [derivative(slope, control) for slope, control in zip(slopes, controls, strict=True)]
    end = graph.total(weight * row for weight, row in zip(weights, at_end, strict=True))
    functions = [
        sources,
        tangent(model, sources, costates),
        rounding(sources) if width > 1 else [],
        [],
        [*slopes, *curvatures],
        gradient(end, [*states, *controls]),
    ]
    return Program(
        model.slots, [model.time, *costates, *directions(model), *states, *model.signals, *weights], functions, width
    )
