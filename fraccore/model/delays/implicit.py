"""The rates as a solver needs them when its step is longer than a lag, so that the past moves with the unknowns."""

from fraccore.model.graph import Node, substitute
from fraccore.model.model import Model


def implicit_rates(model: Model, width: int) -> list[Node]:
    """Return the rates, with slopes in the states that include those of the past values on the step being solved.

    On a uniform grid, whose width is 1, such a value is its input plus a share of the present state. On a Galerkin
    step the solver reads it anew for each iterate. It then gets the state's slope, which is exact as the lag vanishes.
    """
    if not model.delays.states:
        return model.rates
    apply = model.graph.apply
    moving = {}
    for past in model.delays.states:
        if width == 1:
            moving[past.node] = past.node + past.place * past.state
        else:
            # Clipping to a point gives that point, and derivatives pass straight through.
            moving[past.node] = apply("select", past.place, apply("clip", past.state, past.node, past.node), past.node)
    return substitute(model.rates, moving)
