"""What a scenario needs for the task `control`."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from fraccore.core.codes import FaultCode
from fraccore.core.errors import Fault, pointer
from fraccore.scenario.document import Scenario

if TYPE_CHECKING:
    from fraccore.model.problem import Problem


def missing_keys(scenario: Scenario) -> Iterator[Fault]:
    """Yield a fault if there is nothing to minimise, and one if there is nothing to choose."""
    if not scenario.cost:
        yield Fault("/cost", FaultCode.MISSING, 'The task `control` needs a cost, such as {"running": "I + u^2"}.')
    if not (scenario.controls or scenario.decisions):
        detail = 'The task `control` needs `controls`, such as {"u": {"min": 0, "max": 1}}, or `decisions`.'
        yield Fault("/controls", FaultCode.MISSING, detail)


def model_faults(problem: Problem) -> Iterator[Fault]:
    """Yield the faults that show only in the resolved model."""
    # The registry must load without the compiler.
    from fraccore.tasks.control.breaks.rules import event_faults, phase_faults
    from fraccore.tasks.control.delays.rules import delay_faults

    yield from undecidable_controls(problem)
    if problem.model.delays.has_past:
        yield from delay_faults(problem)
    if problem.model.events and problem.scenario.free_controls:
        yield from event_faults(problem)
    if problem.model.operator.phases and problem.scenario.controls:
        yield from phase_faults(problem)


def undecidable_controls(problem: Problem) -> Iterator[Fault]:
    """Yield a fault for each free control that has no derivative to move it."""
    from fraccore.model.conditions import controls_only_in_conditions  # The registry must load without the compiler.

    scenario = problem.scenario
    if scenario.level_controls == scenario.free_controls:
        return
    for name in controls_only_in_conditions(problem.model):
        if name in scenario.free_controls:
            detail = (
                f"'{name}' stands only in conditions, so the cost has no slope in it. To choose one number, such as "
                "a day or a threshold, make it a parameter and give its range in `decisions`."
            )
            yield Fault(pointer("controls", name), FaultCode.ONLY_IN_CONDITIONS, detail)
