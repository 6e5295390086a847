"""What the task `control` cannot do with events and phases."""

from collections.abc import Iterator

import numpy as np

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, pointer
from fraccore.model.events.times import event_times
from fraccore.model.graph import ancestry
from fraccore.model.problem import Problem

MAX_INSTANTS = 500
"""At which events fire, beside free controls. Each reads all the steps before it, so the work is quadratic."""
_INSTEAD = "Make each control a parameter, such as a schedule, and choose its numbers through `decisions`."


def _is_non_singular(stretch: Problem) -> bool:
    return any(stretch.integral_form(order).a for order in stretch.orders)


def event_faults(problem: Problem) -> Iterator[Fault]:
    """Yield a fault for each event that free controls cannot be optimised beside."""
    scenario = problem.scenario
    model = problem.model
    free = {model.controls[name].proposed: name for name in scenario.free_controls}
    pasts = {past.node for past in model.delays.states} | {past.node for past in model.delays.controls}
    for name, event in model.events.items():
        if event.condition is not None:
            detail = f"An event on a condition cannot be combined with free controls. Use `at`. Or: {_INSTEAD}"
            yield Fault(pointer("events", name, "when"), FaultCode.NOT_APPLICABLE, detail)
        for state, value in event.assignments.items():
            where = pointer("events", name, "set", state)
            read = set(ancestry([value]))
            for control in (free[node] for node in free if node in read):
                detail = (
                    f"An event cannot read the free control '{control}', which would then count at a single instant. "
                    "Make the size of the jump a parameter, and give its range in `decisions`."
                )
                yield Fault(where, FaultCode.NOT_APPLICABLE, detail)
            if not pasts.isdisjoint(read):
                detail = f"An event that reads a delayed value cannot be combined with free controls. {_INSTEAD}"
                yield Fault(where, FaultCode.NOT_APPLICABLE, detail)
    for _, stretch in problem.stretches:
        if _is_non_singular(stretch):
            detail = (
                f"Under {stretch.operator.name}, `events` cannot be combined with free controls: the states that they "
                f"read jump with the controls of a single instant. {_INSTEAD}"
            )
            yield Fault("/events", FaultCode.NOT_APPLICABLE, detail)
            break
    instants = np.unique(np.concatenate(event_times(scenario, model, problem.values)))
    if len(instants) > MAX_INSTANTS:
        detail = f"Beside free controls, events may fire at {MAX_INSTANTS} times. Write so frequent a change as a rate."
        yield Fault("/events", FaultCode.LIMIT, detail)


def phase_faults(problem: Problem) -> Iterator[Fault]:
    """Yield a fault if a phase would start from states that the controls of a single instant can move."""
    for _, stretch in problem.stretches[:-1]:
        if _is_non_singular(stretch):
            detail = (
                f"With `controls`, only the last of the `phases` may be under {stretch.operator.name}: the state that "
                f"it hands on jumps with the controls of a single instant. {_INSTEAD}"
            )
            yield Fault("/phases", FaultCode.NOT_APPLICABLE, detail)
            break
