"""The adjoint equations, derived from the model.

With a weight ν_r on each row c_r (the running cost first, then each constraint's), H = Σ ν_r·c_r + λ·f.
The costate obeys λ = K*p with p = ∂H/∂y, and ∂J/∂u = ∂H/∂u. At the horizon, Φ = Σ ν_r·Φ_r likewise.

A past value z(t) = g(t − τ) adds μ·g to H, with the multiplier μ(t) = ∂H/∂z(t + τ). Backwards in time that is a past
value too, so the adjoint equations have the same form as the model's.
"""

from typing import NamedTuple

from fraccore.model.calculus import derivative, gradient, push_forward, rounding
from fraccore.model.codegen import Program
from fraccore.model.compiled import directions, once_per_model
from fraccore.model.delays.adjoint import repeats
from fraccore.model.graph import Node, Varies, ancestry
from fraccore.model.layout import Inputs, arrange
from fraccore.model.model import Model

SLOPES = 4
"""The function of `adjoint_program` that gives ∂H/∂u, then ∂²H/∂u²."""
END_SLOPES = 5
"""The one that gives ∂Φ/∂y, then ∂Φ/∂u and ∂Φ/∂z."""
PAST_SLOPES = 6
"""The one that gives ∂H/∂z, in a model with delays."""


class RowNodes(NamedTuple):
    """The cost, then each constraint: its part along the path, and its part at the horizon."""

    along: tuple[Node, ...]
    at_end: tuple[Node, ...]


@once_per_model
def rows(model: Model) -> RowNodes:
    """Return the cost and the constraints as rows.

    A constraint's row must be at most 0, or equal to it. An integral's bound is its part at the end.
    """
    zero = model.graph.zero
    along = [model.graph.apply("scale", model.running or 0, model.counting)]
    at_end = [model.terminal or zero]
    for kind, left, right, sign, _ in model.constraints.values():
        along.append({"path": left - right, "integral": left, "final": zero}[kind] * sign)
        at_end.append({"path": zero, "integral": -right, "final": left - right}[kind] * sign)
    return RowNodes(tuple(along), tuple(at_end))


class AdjointInputs(Inputs):
    """The inputs of the adjoint equations, with the groups that the model's own equations lack."""

    @property
    def costates(self) -> list[Node]:
        return self.nodes[self.layout.unknowns : self.layout.directions]

    @property
    def past_multipliers(self) -> list[Node]:
        return self.nodes[self.layout.past_places : self.layout.sides]

    @property
    def weights(self) -> list[Node]:
        return self.nodes[self.layout.weights : self.layout.control_directions]

    @property
    def control_directions(self) -> list[Node]:
        return self.nodes[self.layout.control_directions :]


@once_per_model
def adjoint_inputs(model: Model) -> AdjointInputs:
    """Return the rows of a function of the costates. Its signals are the states, the model's and the weights.

    The multipliers μ take the rows of `past_places`, and the directions of the past values follow the controls'.
    """
    graph = model.graph
    moved = [*model.controls, *(past.node.label for past in repeats(model))]
    inputs = arrange(
        time=[model.time],
        unknowns=[graph.input(f"λ{name}", Varies.STATE) for name in model.states],
        directions=directions(model),
        past=model.past_groups["past"],
        past_places=[graph.input("μ", Varies.SIGNAL) for _ in repeats(model)],
        states=list(model.states.values()),
        **model.signal_groups,
        weights=[graph.input("ν", Varies.SIGNAL) for _ in rows(model).along],
        control_directions=[graph.input(f"d{name}", Varies.SIGNAL) for name in moved],
    )
    return AdjointInputs(*inputs)


class HamiltonianSlopes(NamedTuple):
    """The first derivatives of H and Φ, as expressions of the `adjoint_inputs`."""

    sources: list[Node]
    """∂H/∂y."""
    slopes: list[Node]
    """∂H/∂u."""
    end_slopes: list[Node]
    """∂Φ/∂y, then ∂Φ/∂u and ∂Φ/∂z."""
    past_slopes: list[Node]
    """∂H/∂z."""


def _moved_inputs(model: Model) -> list[Node]:
    """Return the controls' proposed values, and then the past values."""
    return [*(control.proposed for control in model.controls.values()), *(past.node for past in repeats(model))]


@once_per_model
def hamiltonian_slopes(model: Model) -> HamiltonianSlopes:
    """Differentiate H and Φ in the states, the controls' proposed values and the past values."""
    inputs = adjoint_inputs(model)
    along, at_end = rows(model)
    variables = [*model.states.values(), *_moved_inputs(model)]
    multipliers = [*inputs.weights, *inputs.costates, *inputs.past_multipliers]
    terms = zip(multipliers, [*along, *model.rates, *(past.source for past in repeats(model))], strict=True)
    hamiltonian = model.graph.total(multiplier * term for multiplier, term in terms)
    end = model.graph.total(weight * row for weight, row in zip(inputs.weights, at_end, strict=True))
    slopes = gradient(hamiltonian, variables)
    state_count = len(model.states)
    first_past = state_count + len(model.controls)
    return HamiltonianSlopes(
        slopes[:state_count], slopes[state_count:first_past], gradient(end, variables), slopes[first_past:]
    )


@once_per_model
def adjoint_program(model: Model, width: int) -> Program:
    """Compile the costates as a `System`, followed by the functions `SLOPES`, `END_SLOPES` and `PAST_SLOPES`."""
    inputs = adjoint_inputs(model)
    sources, slopes, end_slopes, past_slopes = hamiltonian_slopes(model)
    controls = [control.proposed for control in model.controls.values()]
    curvatures = [derivative(slope, control) for slope, control in zip(slopes, controls, strict=True)]
    no_switches: list[Node] = []
    functions = [
        sources,
        push_forward(sources, dict(zip(inputs.costates, directions(model), strict=True))),
        rounding(sources) if width > 1 else [],
        no_switches,
        [*slopes, *curvatures],
        end_slopes,
    ]
    if past_slopes:
        functions.append(past_slopes)
    return Program(model.slots, inputs, functions, width)


@once_per_model
def influential_states(model: Model) -> list[int]:
    """Return the places of the states that can affect the cost or a constraint. A tally, such as R, seldom can."""
    along, at_end = rows(model)
    states = list(model.states.values())
    names = list(model.states)
    places: list[int] = []
    while True:
        kept = {names[place] for place in places}
        jumps = [value for event in model.events.values() for name, value in event.assignments.items() if name in kept]
        used = set(ancestry([*along, *at_end, *jumps, *(model.rates[place] for place in places)]))
        used.update([past.source for past in repeats(model) if past.node in used])
        reached = [place for place, state in enumerate(states) if state in used]
        if reached == places:
            return places or [0]
        places = reached


@once_per_model
def second_order_program(model: Model, width: int) -> Program:
    """Compile two functions that give changes along a direction in the `influential_states` and the controls.

    Along the path they are those of f, the constraints' rows, ∂H/∂y and ∂H/∂u. At the horizon they are those of the
    constraints' rows, ∂Φ/∂y and ∂Φ/∂u. Past values count as further controls, and what they repeat as further rows.
    """
    inputs = adjoint_inputs(model)
    along, at_end = rows(model)
    sources, slopes, end_slopes, past_slopes = hamiltonian_slopes(model)

    def kept(of_states: list[Node]) -> list[Node]:
        return [of_states[place] for place in influential_states(model)]

    variables = [*kept(list(model.states.values())), *_moved_inputs(model)]
    repeated = [past.source for past in repeats(model)]
    seeds = dict(zip(variables, [*kept(directions(model)), *inputs.control_directions], strict=True))
    functions = [
        push_forward([*kept(model.rates), *along[1:], *repeated, *kept(sources), *slopes, *past_slopes], seeds),
        push_forward([*at_end[1:], *kept(end_slopes), *end_slopes[len(sources) :]], seeds),
    ]
    return Program(model.slots, inputs, functions, width)
