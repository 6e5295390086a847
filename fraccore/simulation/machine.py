"""A problem in the terms that solvers take."""

from collections.abc import Sequence

import numpy as np

from fraccore.core.arrays import Floats
from fraccore.model.codegen import Program
from fraccore.model.compiled import equations, functions
from fraccore.model.graph import Node
from fraccore.model.problem import Problem
from fraccore.operators import IntegralForm
from fraccore.scenario.document import Scenario
from fraccore.solvers.discrete_operator import DiscreteOperator, discretise
from fraccore.solvers.lanes import WIDTH
from fraccore.solvers.past import NO_PASTS
from fraccore.solvers.system import Function, System


def operator_of(problem: Problem) -> DiscreteOperator:
    """Return the operator of each state, with its Galerkin matrices."""
    orders = problem.orders
    forms = {order: problem.integral_form(order) for order in set(orders)}
    by_state = [forms[order] for order in orders]
    ramp_count = len(problem.model.ramp_positions)
    if ramp_count:
        # A ramp's weight equals its right-hand side. With the first state's order, it shares that one's matrices.
        by_state[-ramp_count:] = [IntegralForm(a=1.0, b=0.0, order=by_state[0].order)] * ramp_count
    return discretise(tuple(by_state))


def pasts_of(problem: Problem) -> Floats:
    """Return the table of the model's past states."""
    model = problem.model
    if not model.delays.states:
        return NO_PASTS
    places = {state: place for place, state in enumerate(model.states.values())}
    return np.array([(places[past.state], problem.values[past.lag]) for past in model.delays.states], float)


def load_system(program: Program, problem: Problem) -> System:
    """Return a program's first four functions as an equation. It may lack the last two, which are then not called."""
    rates, tangent, rounding, switches = [*program.addresses, 0, 0][:4]
    switch_count = [*program.sizes, 0, 0][3]
    layout = program.layout
    pasts = pasts_of(problem) if layout.past_places > layout.past else NO_PASTS
    return System(rates, tangent, rounding, switches, switch_count, program.constants(problem.numbers), layout, pasts)


def system_of(problem: Problem) -> System:
    """Return the model's equation, compiled for the eight nodes of a step."""
    return load_system(equations(problem.model, WIDTH), problem)


def load_functions(program: Program, problem: Problem) -> list[Function]:
    """Return each function of a program, with the problem's numbers."""
    constants = program.constants(problem.numbers)
    return [
        Function(address, size, constants, program.layout)
        for address, size in zip(program.addresses, program.sizes, strict=True)
    ]


def function_of(problem: Problem, nodes: Sequence[Node]) -> Function:
    """Compile expressions of the time, the state and the signals."""
    program = functions(problem.model, WIDTH, tuple(nodes))
    return Function(program.addresses[0], len(nodes), program.constants(problem.numbers), program.layout)


def even_times(horizon: float, count: int) -> Floats:
    """Return evenly spaced times from 0 to the horizon. Multiplying before dividing keeps round times round."""
    times = np.arange(count) * horizon / (count - 1)
    times[-1] = horizon
    return times


def output_times(scenario: Scenario) -> Floats:
    """Return the times at which a result gives its series."""
    if isinstance(scenario.times, list):
        return np.minimum(scenario.times, scenario.horizon)
    return even_times(scenario.horizon, scenario.times)
