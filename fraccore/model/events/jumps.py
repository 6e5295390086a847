"""What the events of one instant do together, as a map from the states before to the states after."""

from collections.abc import Sequence

from fraccore.model.calculus import gradient, push_forward
from fraccore.model.codegen import Program
from fraccore.model.compiled import directions, once_per_model
from fraccore.model.graph import Node, substitute
from fraccore.model.hamiltonian import adjoint_inputs
from fraccore.model.model import Model


def _states_after(model: Model, due: Sequence[int]) -> list[Node]:
    """Fire each event as often as it is `due`, in the solver's rounds: one waits if another has set a state of its."""
    pending = list(due)
    states = {node: node for node in model.states.values()}
    while any(pending):
        assigned: dict[str, Node] = {}
        for number, event in enumerate(model.events.values()):
            if pending[number] and assigned.keys().isdisjoint(event.assignments):
                pending[number] -= 1
                assigned |= event.assignments
        values = substitute(list(assigned.values()), states)
        states |= {model.states[name]: value for name, value in zip(assigned, values, strict=True)}
    return list(states.values())


@once_per_model
def jump_program(model: Model, due: tuple[int, ...], width: int) -> Program:
    """Compile three functions of the `adjoint_inputs`, for the map G of the events that are `due`.

    They are G, the gradient of λ·G, and the changes in both along a direction in the states.
    """
    inputs = adjoint_inputs(model)
    states = list(model.states.values())
    after = _states_after(model, due)
    weighted = model.graph.total(costate * value for costate, value in zip(inputs.costates, after, strict=True))
    slopes = gradient(weighted, states)
    changes = push_forward([*after, *slopes], dict(zip(states, directions(model), strict=True)))
    return Program(model.slots, inputs, [after, slopes, changes], width)
